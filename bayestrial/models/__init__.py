"""Generative models, each with a PyMC face and an exact face."""
