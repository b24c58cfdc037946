"""Demand from MATSim's plans."""
