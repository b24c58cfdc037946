"""Roads as lines in a GIS layer."""
