"""What a side-by-side job is, and the settings that peers are tried in."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import ThreadpoolController

JOBS = {}


def same_numbers(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-10 * np.abs(theirs).max())


@dataclass
class Race:
    """Our call, which takes `threads`; each peer's, in each of its settings; and a check.

    `limit` names a lesser task that the machine could not beat, with its settings. `published` is
    a paper's time in seconds.
    """

    title: str
    ours: Callable
    peers: dict[str, list[Callable]]
    check: Callable = same_numbers
    limit: dict[str, list[Callable]] = field(default_factory=dict)
    published: float | None = None


def job(function):
    """Register a function that takes `quick` and sets up a Race."""
    JOBS[function.__name__] = function
    return function


def blas_settings(call):
    """The call with BLAS on one thread, and on all."""

    libraries = ThreadpoolController()  # finding them takes longer than a small job does

    def serial():
        with libraries.limit(limits=1):
            return call()

    return [serial, call]


_POOL = ThreadPoolExecutor(os.cpu_count())


def in_parts(task, count):
    """`task(rows)` on all `count` rows at once, and on a share of them for each core."""
    edges = np.linspace(0, count, os.cpu_count() + 1).astype(int)
    shares = list(map(slice, edges[:-1], edges[1:]))
    return [lambda: task(slice(None)), lambda: list(_POOL.map(task, shares))]


def a_copy(rows):
    return {"a copy of the input": in_parts(lambda part: rows[part].copy(), len(rows))}


def one_read(rows):
    return {"one read of the input": in_parts(lambda part: rows[part].max(), len(rows))}
