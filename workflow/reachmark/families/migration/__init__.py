"""Survival along a route, with lines of receivers in place of occasions."""
