"""The SplitMix64 generator of Steele, Lea and Flood. Its whole state is one 64-bit integer."""

from typing import Final

import numpy as np

from ..compiler.jit import helper

_STEP: Final = np.uint64(0x9E3779B97F4A7C15)
_FIRST: Final = np.uint64(0xBF58476D1CE4E5B9)
_SECOND: Final = np.uint64(0x94D049BB133111EB)


@helper
def next_bits(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The next state, and 64 random bits."""
    # Unlike the operators, NumPy's functions wrap around without a warning when the JIT is off.
    state = np.add(state, _STEP)
    bits = np.multiply(state ^ (state >> np.uint64(30)), _FIRST)
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), _SECOND)
    return state, bits ^ (bits >> np.uint64(31))


@helper
def next_uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a uniform number strictly between 0 and 1."""
    state, bits = next_bits(state)
    return state, (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52
