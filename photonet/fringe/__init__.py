"""Interference fringes: fitting one without a starting guess."""

from photonet.fringe.fit import Fringe, FringeError, fit_cosine

__all__ = ["Fringe", "FringeError", "fit_cosine"]
