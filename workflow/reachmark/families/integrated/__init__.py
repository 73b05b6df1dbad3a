"""An integrated population model: catches with mark-recapture."""
