"""The turn restrictions of each map format, as banned sequences of edges."""
