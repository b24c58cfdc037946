"""The route model that all policies share: feasibility, insertion and neighbourhood search."""
