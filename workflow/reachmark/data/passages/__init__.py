"""Fish on a route: which lines each one passed, and when."""
