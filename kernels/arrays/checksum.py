"""Folding a long run of bytes into a short one that leaves the same CRC-32."""

from typing import Final

import numpy as np

from ..compiler.jit import Integers, OutIntegers, kernel

FOLDED_WORDS: Final = 300

_STEP: Final = 1024  # words whose work space stays in the fastest cache


@kernel
def fold_for_crc(words: Integers, out: OutIntegers) -> None:
    """Fill `out` with FOLDED_WORDS words that, after zeros, have the CRC-32 of `words`.

    The CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so it also divides the same
    polynomial in x^64. A word can therefore be cleared by adding it to the words 145, 183, 211 and
    300 places on. That takes only exclusive ors, which vectorise, where a table's look-ups do not.
    There must be at least FOLDED_WORDS words.
    """
    cleared = np.zeros(FOLDED_WORDS + _STEP, np.int64)  # the last ones first, and then this step's
    end = len(words) - FOLDED_WORDS
    for start in range(0, end, _STEP):
        step = words[start : min(start + _STEP, end)]
        for i in range(len(step)):
            carried = cleared[i] ^ cleared[i + 89] ^ cleared[i + 117] ^ cleared[i + 155]
            cleared[i + FOLDED_WORDS] = step[i] ^ carried
        following = cleared[len(step) :]
        for i in range(FOLDED_WORDS):
            cleared[i] = following[i]
    for i in range(FOLDED_WORDS):
        cleared[FOLDED_WORDS + i] = 0
    for i in range(FOLDED_WORDS):
        carried = cleared[i] ^ cleared[i + 89] ^ cleared[i + 117] ^ cleared[i + 155]
        out[i] = words[end + i] ^ carried
