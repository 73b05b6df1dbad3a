"""What follows from a fit if its rates hold: where animals go, when, and what would stop them."""
