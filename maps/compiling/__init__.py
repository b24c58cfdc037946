"""Below the decorators of `compiled`: when code is compiled, and where it is kept."""
