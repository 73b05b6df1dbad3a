"""Hidden states, abundance and simulated data from a finished fit."""
