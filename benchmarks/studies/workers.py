"""Independent tasks on a process for each core, which beats threads when each fit is small."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits


def spread(function, tasks):
    """{key: function(*arguments)}, for a dict of arguments or a list that is its own keys.

    The function should pass `threads=1`. Forked workers inherit the loaded data and the warning
    filters, and their CPU time counts as ours.
    """
    tasks = tasks if isinstance(tasks, dict) else {task: task for task in tasks}
    fork = multiprocessing.get_context("fork")
    with threadpool_limits(1), ProcessPoolExecutor(mp_context=fork) as pool:
        results = pool.map(function, *zip(*tasks.values(), strict=True))
        return dict(zip(tasks, results, strict=True))
