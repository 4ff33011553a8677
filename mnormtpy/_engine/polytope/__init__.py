"""Boxes under singular laws, which are polytopes: the one place that decides what lies inside."""
