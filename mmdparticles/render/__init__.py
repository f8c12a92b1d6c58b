"""Tracks, turned into animations, pages and figures. The only place that draws."""
