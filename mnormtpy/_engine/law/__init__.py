"""One law, truncated or not, as problems for the other engines. `Distribution` is its face."""
