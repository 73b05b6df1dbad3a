"""From raw telemetry or capture histories to checked multistate hidden Markov models."""
