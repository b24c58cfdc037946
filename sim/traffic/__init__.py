"""Speeds that differ from the map's: by the hour, by chance, and as fitted to trips."""
