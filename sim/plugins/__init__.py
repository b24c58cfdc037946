"""Finding, loading and hashing policies and the other plug-ins."""
