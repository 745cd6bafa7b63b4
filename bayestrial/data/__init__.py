"""Validated, immutable data."""
