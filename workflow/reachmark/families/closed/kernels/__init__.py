"""The closed model's own kernel."""
