"""Fits side by side: estimates, ranks, averages and stable distributions."""
