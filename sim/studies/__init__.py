"""Studies of many runs: designing them, running them, and estimating confidence intervals."""
