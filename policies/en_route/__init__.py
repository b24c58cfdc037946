"""Policies that add riders to cars already under way."""
