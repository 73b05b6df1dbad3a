"""What follows from data and fits: comparisons, diagnostics and derived quantities."""
