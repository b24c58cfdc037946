"""One round in, one plan out."""
