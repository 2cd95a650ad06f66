"""The asv cases under pytest-benchmark: `pytest benchmarks`."""

import pytest

from .suites.cases import CASES


@pytest.mark.filterwarnings("ignore:Suspect moves")  # simulated fat tails have some
@pytest.mark.parametrize("name", CASES)
def test_kernel(benchmark, name):
    call = CASES[name]()
    call()  # compiles
    benchmark(call)
