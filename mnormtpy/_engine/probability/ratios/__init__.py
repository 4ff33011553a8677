"""Probabilities given a larger box, a selection or observed values. They call the route."""
