"""The integrated model's own kernel."""
