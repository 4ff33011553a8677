"""Tolerances, threads, progress, Ctrl-C and warnings."""
