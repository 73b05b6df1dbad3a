"""A study's data: how each kind is read, cleaned, stored and described."""
