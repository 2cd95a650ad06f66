"""Handing parts of a job to a Dask client or to a `concurrent.futures` executor."""

import concurrent.futures
import itertools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from ._errors import InputError

Executor = Any  # concurrent.futures.Executor | distributed.Client
Part = TypeVar("Part")
Result = TypeVar("Result")

_PARTS_A_SLOT = 4  # under Dask: evens out slow workers, and bounds what a lost one takes with it
_ATTEMPTS = 3


def shares(count: int, executor: Executor) -> list[slice]:
    """Cut `count` items into runs. A plain executor gets one a worker, and so the job only once."""
    if _is_dask(executor):
        parts = _PARTS_A_SLOT * max(sum(executor.nthreads().values()), 1)
    elif isinstance(executor, concurrent.futures.Executor):
        parts = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    else:
        raise InputError(
            "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
            f"not {executor!r}."
        )
    parts = max(min(parts, count), 1)
    return [
        slice(*ends) for ends in itertools.pairwise(count * i // parts for i in range(parts + 1))
    ]


def run_parts(
    executor: Executor,
    job: Callable[[Part, int], Result],
    parts: Sequence[Part],
    threads: int | None,
) -> Iterator[Result]:
    """Give `job(part, threads)` for each part, in order. By default a part has one thread."""
    done = 0
    for attempt in range(1, _ATTEMPTS + 1):
        sent = job
        if _is_dask(executor):
            sent = executor.scatter(job, broadcast=True, hash=False)
        futures = []
        try:
            for part in parts[done:]:
                # Dask would hash a bare argument, and send a large one through its task graph.
                given = executor.scatter([part], hash=False)[0] if _is_dask(executor) else part
                futures.append(executor.submit(_run, sent, given, threads or 1))
            for future in futures:
                yield future.result()
                done += 1
            return
        except concurrent.futures.CancelledError:
            # Dask reruns a lost worker's tasks, but cancels those whose input only it held.
            if not _is_dask(executor) or attempt == _ATTEMPTS:
                raise
        finally:
            for future in futures:
                future.cancel()


def _run(job: Callable[[Part, int], Result], part: Part, threads: int) -> Result:
    return job(part, threads)


def _is_dask(executor: Executor) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)
