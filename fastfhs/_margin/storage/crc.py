"""Joining the CRC-32 of two runs of bytes, so that threads can each sum a part of one array.

A CRC is the remainder of a polynomial over GF(2). Appending n bytes multiplies it by x^(8n), and
adds their own remainder. Here, as in zlib, the highest bit of a number is the constant term.
"""

from functools import lru_cache

_MODULUS = 0xEDB88320
_ONE = 1 << 31


def joined_crc(first: int, second: int, length: int) -> int:
    """The CRC-32 of two runs together, from that of each. The second has `length` bytes."""
    return _times(first, _power_of_x(8 * length)) ^ second


@lru_cache(maxsize=1024)
def _power_of_x(exponent: int) -> int:
    if exponent < 32:
        return _ONE >> exponent
    half = _power_of_x(exponent // 2)
    return _times(half, _times(half, _ONE >> 1) if exponent % 2 else half)


def _times(a: int, b: int) -> int:
    product = 0
    for degree in range(32):
        if a & (_ONE >> degree):
            product ^= b
        b = (b >> 1) ^ (_MODULUS if b & 1 else 0)
    return product
