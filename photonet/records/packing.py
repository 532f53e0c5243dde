"""The angles of every node as one word, which is exact and far cheaper than JSON numbers.

It is base64 of zlib of little-endian doubles: every θ and then every φ, with the nodes sorted by
name. That order does not depend on how a release walks through the network.
"""

import base64
import zlib
from functools import lru_cache

import numpy as np

from photonet.support.arrays import Floats, Integers


@lru_cache(maxsize=4)
def _by_name(nodes: tuple[str, ...]) -> Integers:
    return np.array(sorted(range(len(nodes)), key=nodes.__getitem__))


def pack(angles: Floats, nodes: tuple[str, ...]) -> str:
    """From θ in row 0 and φ in row 1, in the order of `nodes`."""
    doubles = angles.take(_by_name(nodes), axis=1).astype("<f8", copy=False).tobytes()
    # Only the zeros of dark nodes repay the time that compressing takes.
    level = int(np.count_nonzero(angles != 0) < angles.size / 2)
    return base64.b64encode(zlib.compress(doubles, level)).decode()


def unpack(word: str, nodes: tuple[str, ...]) -> Floats:
    """The reverse. A word that is damaged, or of another network, raises `ValueError`."""
    angles, stream = np.empty((2, len(nodes))), zlib.decompressobj()
    try:
        doubles = stream.decompress(base64.b64decode(word), angles.nbytes + 1)
    except zlib.error as error:
        raise ValueError(f"the angles are damaged: {error}") from None
    angles[:, _by_name(nodes)] = np.frombuffer(doubles, "<f8").reshape(angles.shape)
    if not (stream.eof and np.abs(angles).max() < 1e30):
        raise ValueError("the angles are cut short, or not finite")
    return angles
