"""Graphs as osmnx and networkx save them."""
