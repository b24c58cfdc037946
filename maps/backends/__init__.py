"""Ways to precompute shortest times: a full matrix for a city, hub labels for a region."""
