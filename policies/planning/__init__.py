"""Planning a day whose requests are all known."""
