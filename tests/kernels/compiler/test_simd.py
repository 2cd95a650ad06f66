"""Each vector operation's machine code against its Python definition."""

import numba
import numpy as np
import pytest

from fastfhs._kernels.compiler import simd
from fastfhs._kernels.tails.sort import sort


def every_operation(x, out):
    a, b, c = simd.load(x, (0, 1)), simd.load(x, (1, 0)), simd.load(x[2], 2)
    simd.prefetch(x, (99, 0))
    simd.store(out, (0, 0), (a + b) * c - a / simd.splat(4.0))
    simd.store(out, (1, 0), simd.fma(a, b, c))
    simd.store(out, (2, 0), simd.sqrt(a * a))
    simd.store(out, (3, 0), simd.minimum(a, b))
    simd.store(out, (4, 0), simd.maximum(a, b))
    simd.store(out, (5, 0), simd.where_zero(a, b, c))
    simd.store(out, (6, 0), simd.reverse(a))
    simd.store(out, (7, 0), simd.sort_lanes(a))
    rising, falling = simd.sort_lanes(a), simd.reverse(simd.sort_lanes(b))
    simd.store(out, (8, 0), simd.sort_bitonic_lanes(simd.minimum(rising, falling)))
    out[9, 0], out[9, 1] = simd.total(a), simd.lane(a, 5)
    out[9, 2], out[9, 3] = simd.below(a, b), simd.lowest_bit(simd.below(a, b) | 256)
    simd.transpose(x, 1, 2, out, 10, 0)
    simd.store(out, (18, 0), simd.where_below(a, b, c, simd.absolute(a)))
    simd.store(out, (19, 0), simd.shift_in(a, b))
    simd.store(out, (20, 0), simd.insert_second(a, b))
    changed = kept = simd.splat(1.0)
    changed += a
    simd.store(out, (21, 0), changed * kept)


def test_machine_code_equals_the_definitions(rng):
    compiled = numba.njit(every_operation)
    for _ in range(200):
        x = rng.integers(-4, 5, (9, 10)).astype(float)  # small integers: exact, with ties and zeros
        ours, defined = np.zeros((2, 22, 8))
        compiled(x, ours)
        every_operation(x, defined)
        np.testing.assert_array_equal(ours, defined)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="about the machine code")
def test_a_load_past_the_end_is_caught_under_bounds_checking():
    last = numba.njit(boundscheck=True)(lambda x, i: simd.total(simd.load(x, i)))
    assert last(np.ones(10), 2) == 8
    with pytest.raises(IndexError):
        last(np.ones(10), 3)


def test_inverse_sqrt_is_right_to_rounding_over_the_whole_range(rng):
    @numba.njit
    def roots(values):
        for i in range(0, len(values), simd.LANES):
            simd.store(values, i, simd.inverse_sqrt(simd.load(values, i)))
        return values

    values = np.concatenate([np.linspace(1, 4, 4000), 10 ** rng.uniform(-300, 308, 4000)])
    np.testing.assert_allclose(roots(values.copy()), 1 / np.sqrt(values), rtol=5e-16)


def test_sort_equals_numpy_at_every_length(rng):
    run = numba.njit(lambda values, count: sort(values, count))
    for count in [*range(140), 255, 256, 257, 1000]:
        values = rng.integers(0, 50, count + 8).astype(float)
        expected = np.sort(values[:count])
        run(values, count)
        np.testing.assert_array_equal(values[:count], expected)
