"""Answering bookings when they are made, whatever the policy."""
