"""Demand from origin-destination flows between zones."""
