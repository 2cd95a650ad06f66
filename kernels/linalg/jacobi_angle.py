"""The rotation of a pair that best diagonalises a stack (Cardoso and Souloumiac, 1996)."""

from typing import Final

from ..compiler.jit import helper
from ..compiler.simd import Lanes, absolute, fma, maximum, splat, sqrt, where_below

_TINY: Final = 1e-150  # keeps 0 / 0 out of a pair of zeros


@helper
def best_rotation(gaps: Lanes, offs: Lanes, mixed: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The cosine, the sine and the fall in OSS, for p <- cos p + sin q and q <- cos q - sin p.

    With d = a_pp - a_qq, the arguments are the stack's sums of d^2, a_pq^2 and d a_pq. The angle
    is atan2(y, x) / 4. Halving a direction twice needs no trigonometry; the second form of the
    first halving avoids the cancellation that would stall on equal diagonals.
    """
    zero = splat(0.0)
    x, y = fma(splat(-4.0), offs, gaps), splat(4.0) * mixed
    far = maximum(_length(x, y) + absolute(x), splat(_TINY))
    u = where_below(x, zero, absolute(y), far)
    v = where_below(x, zero, where_below(y, zero, zero - far, far), y)
    u += _length(u, v)
    length = _length(u, v)
    return u / length, v / length, splat(0.25) * where_below(x, zero, far, y * y / far)


@helper
def _length(x: Lanes, y: Lanes) -> Lanes:
    return sqrt(fma(x, x, y * y))
