"""Movers, the driver that takes them through a schedule, and the tracks that they leave."""
