"""Symmetric, positive definite matrices of thousands of rows."""

import numpy as np
from scipy.linalg.lapack import dpotri

from photonet.support.arrays import Floats

Factor = tuple[Floats, bool]
"""What `scipy.linalg.cho_factor` gives: the upper triangle."""


def mirror(matrix: Floats) -> Floats:
    """Copy the upper triangle to the lower one, in place."""
    for start in range(0, len(matrix), 64):
        end = start + 64
        corner = np.triu(matrix[start:end, start:end])
        matrix[start:end, start:end] = corner + np.triu(corner, 1).T
        matrix[end:, start:end] = matrix[start:end, end:].T
    return matrix


def inverse(factor: Factor) -> Floats:
    """A third of the work of solving for the identity. The factor is used up."""
    return mirror(dpotri(factor[0], overwrite_c=True)[0]).T if len(factor[0]) else factor[0]
