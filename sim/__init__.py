"""Scenarios, the simulation, its records, studies and reports."""
