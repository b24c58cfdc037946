"""Shortest travel times and paths, whichever back end holds them."""
