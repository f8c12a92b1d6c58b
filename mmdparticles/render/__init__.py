"""Recorded runs, turned into animations, pages, figures and files. The only place that draws."""
