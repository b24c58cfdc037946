"""Many runs: planning them, running them anywhere, and saying how sure the result is."""
