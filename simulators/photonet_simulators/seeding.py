"""Seeding a generator anew for every gate.

Making a NumPy generator costs more than a gate's optics and draws together. So one is kept, and is
put into the state of a new one. NumPy promises that its seeding, which this follows, never changes.
"""

import numpy as np

from photonet.optics.compiled import in_place, inner
from photonet.support.arrays import Integers

_WORD = 0xFFFFFFFF
_STATE = 2**128 - 1
_POOL = 4
_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


@inner
def _hashed(value: int, constant: int, multiplier: int) -> tuple[int, int]:
    """A word's hash, and the constant for the next."""
    following = constant * multiplier & _WORD
    value = (value ^ constant) * following & _WORD
    return value ^ value >> 16, following


@in_place
def _fill_state(entropy: Integers, pool: Integers, state: np.ndarray) -> None:
    """What `SeedSequence(entropy).generate_state` gives, for 32-bit words."""
    constant = 0x43B0D7E5
    for k in range(_POOL):
        pool[k], constant = _hashed(entropy[k] if k < len(entropy) else 0, constant, 0x931E8875)
    for source in range(max(_POOL, len(entropy))):
        for k in range(_POOL):
            if k != source:
                word = pool[source] if source < _POOL else entropy[source]
                word, constant = _hashed(word, constant, 0x931E8875)
                mixed = 0xCA01F9DD * pool[k] - 0x4973F715 * word & _WORD
                pool[k] = mixed ^ mixed >> 16
    constant = 0x8B51F9DD
    for k in range(len(state)):
        state[k], constant = _hashed(pool[k % _POOL], constant, 0x58F38DED)


class Reseeded:
    """One generator, which each call takes over."""

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.PCG64(0))
        self._pool, self._state = np.zeros(_POOL, np.int64), np.zeros(8, "<u4")
        self._halves = self._state.view("<u8")

    def __call__(self, *seeds: int) -> np.random.Generator:
        """It draws what `np.random.default_rng(seeds)` would."""
        words = []
        for seed in seeds:
            words.append(seed & _WORD)
            while (seed := seed >> 32) > 0:
                words.append(seed & _WORD)
        _fill_state(np.array(words, np.int64), self._pool, self._state)
        a, b, c, d = self._halves.tolist()
        increment = (c << 65 | d << 1 | 1) & _STATE
        state = (((a << 64 | b) + increment) * _PCG_MULTIPLIER + increment) & _STATE
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": state, "inc": increment},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self._generator
