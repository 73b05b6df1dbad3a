"""Rates and abundance through time."""
