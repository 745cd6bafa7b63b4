"""Bytes to clean tables, and safe writes."""
