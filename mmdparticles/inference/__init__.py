"""The tuning-free fit, bootstrap intervals, the goodness-of-fit test and their fan-out."""
