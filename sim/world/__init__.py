"""All that a run meets, prepared from its scenario."""
