"""Box probabilities and moments by methods that share nothing with the package."""
