"""The three simulation studies of Ford et al."""
