"""The probability outside a box, and when it is the better way to the inside."""
