"""The vehicles, their routes and their driving."""
