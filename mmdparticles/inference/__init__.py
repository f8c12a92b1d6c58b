"""The search for the minimum, bootstrap intervals, the test's null distribution and their fan-out."""
