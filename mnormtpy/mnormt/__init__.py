"""The functions of the R package mnormt."""
