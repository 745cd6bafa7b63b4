"""Dose-finding designs."""
