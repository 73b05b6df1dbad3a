"""The compiled parts of the continuous-time model."""
