"""Dose-finding designs and the response rule."""
