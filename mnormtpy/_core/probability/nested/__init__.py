"""Nested Gauss rules for a few variables. All terms are positive, so no box is too remote."""
