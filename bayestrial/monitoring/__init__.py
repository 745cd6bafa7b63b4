"""Sequential safety rules."""
