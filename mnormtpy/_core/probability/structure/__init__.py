"""Markov chains and matrices with one common factor."""
