"""Checks of a posterior that serve every family: each takes a model and its draws."""
