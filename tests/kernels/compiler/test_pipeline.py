"""Helpers behave as in plain Numba, although they are compiled in a shorter way."""

import gc

import numba
import numpy as np
import pytest

from fastfhs._kernels.compiler.jit import Kernel, allocator, helper, kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="about the machine code")


def test_a_helper_is_compiled_once_for_all_constants_and_keeps_its_types():
    @helper
    def doubled(x):
        return x + x

    @kernel
    def outer(x: int):
        return doubled(1), doubled(2), doubled(x), doubled(0.25)

    assert [repr(value) for value in outer(2**53 + 1)] == ["2", "4", str(2**54 + 2), "0.5"]
    assert len(doubled.signatures) == 2


def test_a_helper_may_need_the_constant_itself():
    @helper
    def item(mixed, index):
        return mixed[index]

    @kernel
    def outer(x: float):
        return item(((x, 1.0), 7), 0)[0] + item(((x, 1.0), 7), 1)

    assert outer(2.5) == 9.5


def test_a_helper_can_print_and_raise(capsys):
    @helper
    def checked(x):
        print("got", x)
        if x < 0:
            raise ValueError("negative")
        return x

    @kernel
    def outer(x: int):
        return checked(x)

    with pytest.raises(ValueError, match="negative"):
        outer(-3)
    assert capsys.readouterr().out == "got -3\n"


def test_only_an_allocator_may_allocate():
    def scratch(size):
        return np.empty(size).size

    allowed, refused = allocator(scratch), helper(scratch)

    def good(size: int):
        return allowed(size)

    def bad(size: int):
        return refused(size)

    assert kernel(good)(3) == 3
    with pytest.raises(numba.NumbaError, match="function empty"):
        kernel(bad)(3)
    assert gc.isenabled()


def test_the_llvm_code_of_a_kernel_holds_its_helpers():
    @helper
    def scaled(x):
        return 1234567 * x

    def outer(x: int):
        return scaled(x)

    assert "1234567" in Kernel(outer).llvm_code()
