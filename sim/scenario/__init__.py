"""Scenarios: their keys, and reading, changing and writing them."""
