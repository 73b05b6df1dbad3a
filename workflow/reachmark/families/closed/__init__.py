"""A closed population."""
