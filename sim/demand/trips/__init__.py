"""Demand from a table with a row for each trip."""
