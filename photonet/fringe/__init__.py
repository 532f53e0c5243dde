"""Interference fringes: fitting one without a starting guess."""

from photonet.fringe.fit import Fringe, FringeError, fit_cosine
from photonet.support.arguments import publish

__all__ = ["Fringe", "FringeError", "fit_cosine"]

publish(globals(), __all__)
