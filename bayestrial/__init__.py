"""Bayesian early-phase clinical trials.

The names in `__all__` are public, and everything else is private. They are listed in `__init__.pyi`
and imported when first used, so that a quick command loads only what it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
