"""Improving an allocation for empty cars by search, without a proof."""
