"""Occupancy, richness and abundance."""
