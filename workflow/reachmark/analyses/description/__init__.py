"""Figures of the data themselves."""
