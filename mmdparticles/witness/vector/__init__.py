"""Plumbing that keeps compiled loops in vector registers. None of the method is here."""
