"""Interference fringes: fitting one without a starting guess, and reading a recorded sweep."""

from photonet.fringe.fit import Fringe, FringeError, fit_cosine

__all__ = ["Fringe", "FringeError", "fit_cosine"]
