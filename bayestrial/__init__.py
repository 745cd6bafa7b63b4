"""Bayesian early-phase clinical trials."""
