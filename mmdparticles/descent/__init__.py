"""Schedules, the free flow, the projection, the parametric flow and their diagnostics."""
