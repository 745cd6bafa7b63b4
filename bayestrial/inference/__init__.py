"""Sampling, its checks, and fits."""
