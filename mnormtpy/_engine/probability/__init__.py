"""The probability of a box. `route` lists the methods."""
