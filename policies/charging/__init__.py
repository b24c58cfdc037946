"""Who charges, when and where."""
