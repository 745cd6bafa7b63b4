"""Generative models, each in PyMC and with an exact posterior."""
