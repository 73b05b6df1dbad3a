"""Figures of a fit's diagnosis, drawn from its stored tables and draws."""
