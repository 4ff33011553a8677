"""Special functions, each written once for a float or for eight lanes."""
