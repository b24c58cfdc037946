"""The entry points that put studies and their reports together, and those to start from."""
