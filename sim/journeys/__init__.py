"""Journeys that combine cars with buses and trains, as a layer above the rides."""
