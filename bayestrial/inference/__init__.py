"""Sampling, its checks, and prior sensitivity."""
