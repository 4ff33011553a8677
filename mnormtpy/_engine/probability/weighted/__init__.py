"""Weighted points: a proposal puts them in a box, and a rule says where and how many."""
