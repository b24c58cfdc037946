"""Scenarios and studies that run by name."""
