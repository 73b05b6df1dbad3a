"""The multistate capture-recapture family."""
