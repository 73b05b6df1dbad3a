"""Raw files to capture histories."""
