import numpy as np


def assert_close(actual, expected, rtol=1e-11):
    """Equal in shape, and in value relative to the largest expected.

    For sums with cancellation, whose small entries carry the rounding of the large ones.
    """
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape
    atol = rtol * np.abs(expected).max(initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol, equal_nan=False)
