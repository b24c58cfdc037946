"""The networks of other traffic simulators."""
