"""Models that nobody asked for, fitted to see whether one of them explains the data better."""
