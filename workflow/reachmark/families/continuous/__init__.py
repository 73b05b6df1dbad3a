"""Survival and movement in continuous time, from visits to receivers."""
