"""Charging: the strategy's orders, the stations and their reservations."""
