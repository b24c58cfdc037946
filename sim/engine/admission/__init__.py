"""The operator's rules on which bookings are accepted, and for what time."""
