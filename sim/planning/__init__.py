"""Plans for a day that is known in advance: a scenario, or one of the field's benchmark files."""
