"""Whatever users pass becomes a checked problem here, or an error that names the argument."""
