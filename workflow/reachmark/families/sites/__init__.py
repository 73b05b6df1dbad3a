"""The families that model sites in place of animals, one a file."""
