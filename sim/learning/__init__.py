"""Decisions by zone, as a learning agent makes them."""
