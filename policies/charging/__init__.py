"""Charging strategies: which cars charge, when and where."""
