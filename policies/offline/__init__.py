"""Offline planning: routes for a whole day whose requests are all known."""
