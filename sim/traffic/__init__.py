"""Speeds that differ from the map's: hourly factors, random delays, and calibration to trips."""
