"""Fits that diagnose themselves."""
