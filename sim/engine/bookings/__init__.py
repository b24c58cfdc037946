"""Requests that are made in advance."""
