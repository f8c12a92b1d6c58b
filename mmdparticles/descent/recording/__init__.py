"""From the driver's ticks to tracks, and what is measured on them afterwards."""
