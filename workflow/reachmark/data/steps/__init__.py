"""From a study's input files to its prepared data."""
