"""Priors from what clinicians say, and the minimally informative prior of a curve."""
