"""Why a request got no car: the limit without which one could have taken it."""
