"""Requests, from trip files or from a generator."""
