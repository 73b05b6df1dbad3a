"""Files to canonical tables: the only code that knows encodings and vendors."""
