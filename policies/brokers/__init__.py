"""Brokers, which choose among the operators that could take a request."""
