"""Operators' logs: trip files that also say what became of each request."""
