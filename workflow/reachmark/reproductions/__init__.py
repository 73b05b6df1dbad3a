"""The simulation studies of the papers."""
