import numpy as np
import pytest

from fastfhs._kernels.arrays.layout import copy_matrix
from fastfhs._kernels.filters import survey

SHAPES = [(1, 1), (1, 9), (9, 1), (7, 8), (8, 7), (8, 8), (17, 63), (16, 64), (65, 65), (3, 130)]


def layouts(matrix):
    spread = np.repeat(np.repeat(matrix, 2, axis=0), 3, axis=1)
    return [matrix.copy(), np.asfortranarray(matrix), spread[::2, ::3], matrix[::-1].copy()[::-1]]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("extra", [0, 5])
def test_copy_between_all_layouts_pads_with_zeros(rng, shape, extra):
    matrix = rng.standard_normal(shape)
    for source in layouts(matrix):
        for target in layouts(np.ones((shape[0], shape[1] + extra))):
            copy_matrix(source, target)
            np.testing.assert_array_equal(target, np.pad(matrix, [(0, 0), (0, extra)]))


@pytest.mark.parametrize("shape", SHAPES)
def test_survey_equals_numpy(rng, shape):
    matrix = rng.standard_normal(shape) * (rng.random(shape) < 0.4)
    runs = ["".join("0" if x == 0 else " " for x in column).split() for column in matrix.T]
    for source in layouts(matrix):
        found = np.empty((shape[1], survey.FIGURES))
        kept = np.empty(shape[::-1])
        survey.survey_columns(source, np.zeros(shape[1], np.int64), found, kept)
        np.testing.assert_array_equal(kept.T, matrix)
        np.testing.assert_allclose(found[:, survey.SQUARES], (matrix**2).sum(axis=0), rtol=1e-13)
        np.testing.assert_array_equal(found[:, survey.LOWEST], matrix.min(axis=0))
        np.testing.assert_array_equal(found[:, survey.HIGHEST], matrix.max(axis=0))
        assert list(found[:, survey.LONGEST_ZEROS]) == [max(map(len, r), default=0) for r in runs]
