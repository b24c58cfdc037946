"""The simulation: SimPy processes over arrays that compiled code moves."""
