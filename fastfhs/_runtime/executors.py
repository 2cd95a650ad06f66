"""Handing parts of a job to a Dask client or to a `concurrent.futures` executor."""

import concurrent.futures
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from .._base.errors import InputError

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
    done, dask = 0, _is_dask(executor)
    for attempt in range(1, _ATTEMPTS + 1):
        futures = []
        try:
            sent, left = job, list(parts[done:])
            if dask:  # as data, so that nothing large goes through the task graph
                sent = executor.scatter(job, broadcast=True, hash=False)
                left = left if isinstance(left[0], slice) else executor.scatter(left, hash=False)
            for part in left:
                futures.append(executor.submit(_run, sent, part, threads or 1))
            for future in futures:
                yield future.result()
                done += 1
            return
        except (concurrent.futures.CancelledError, OSError):
            # Dask reruns a lost worker's tasks, but not if it alone held, or was sent, their input.
            if not dask or attempt == _ATTEMPTS:
                raise
        finally:
            for future in futures:
                future.cancel()
        time.sleep(attempt)  # for the scheduler to notice the loss


def _run(job: Callable[[Part, int], Result], part: Part, threads: int) -> Result:
    return job(part, threads)


def _is_dask(executor: Executor) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)
