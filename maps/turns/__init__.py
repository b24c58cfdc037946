"""Banned turns: reading them, and splitting the junctions that have them."""
