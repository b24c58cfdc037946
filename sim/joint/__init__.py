"""A run of several operators, or of cars beside transit, put together from its parts."""
