"""Direct formulas for a few dimensions."""
