"""Time fastfhs against its peers: `python -m benchmarks.side_by_side [--quick] [job ...]`.

Each peer is first checked to give our answer, and then runs in the fastest of its settings. Both
sides take turns in one process, and the medians are compared.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from functools import partial

from .jobs import JOBS

# NumPy's AVX-512 code, its partition above all, is slower than its AVX2 code on some processors.
# That is chosen at import, so each job runs in two processes and the peer's better one counts.
_NUMPY_SETTINGS = [{}, {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}]
_BLAS_SPIN = 0.15  # seconds for which a peer's idle threads may keep a core
_LONG = 10.0  # seconds beyond which a peer runs only once


def seconds(call):
    time.sleep(_BLAS_SPIN)
    start = time.perf_counter()
    answer = call()
    return time.perf_counter() - start, answer


def measure(name, quick):
    race = JOBS[name](quick)
    answer = race.ours(threads=None)
    calls = {"ours": partial(race.ours, threads=None), "serial": partial(race.ours, threads=1)}
    times = {key: [] for key in [*calls, *race.peers]}
    for peer, settings in race.peers.items():
        trials = []
        for call in settings:
            elapsed, theirs = seconds(call)
            race.check(answer, theirs)
            trials.append(elapsed if quick or elapsed > _LONG else seconds(call)[0])
        if min(trials) > _LONG:
            times[peer].append(min(trials))
        else:
            calls[peer] = settings[trials.index(min(trials))]
    for _ in range(1 if quick else 5):
        for key, call in calls.items():
            times[key].append(seconds(call)[0])
    return race.title, {key: statistics.median(values) for key, values in times.items()}


def report(name, quick):
    command = [sys.executable, "-m", __spec__.name, "--json", name, *["--quick"] * quick]
    runs = [
        json.loads(subprocess.check_output(command, env=os.environ | setting))
        for setting in _NUMPY_SETTINGS[: 1 if quick else None]
    ]
    title = runs[0][0]
    for peer in list(runs[0][1])[2:]:
        best = min((times for _, times in runs), key=lambda times: times[peer])
        ours, serial, theirs = (f"{1e3 * best[key]:,.1f}" for key in ("ours", "serial", peer))
        ratio = best[peer] / best["ours"]
        print(f"| {title} | {ours} | {serial} | {peer} | {theirs} | {ratio:,.1f}x |", flush=True)
        title = ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the answers")
    parser.add_argument("--json", action="store_true", help="one job, in this process")
    arguments = parser.parse_args()
    if arguments.json:
        print(json.dumps(measure(*arguments.jobs, arguments.quick)))
        return
    print("| Job | fastfhs, ms | On one thread, ms | Peer | Peer, ms | Ratio |")
    print("|---|--:|--:|---|--:|--:|")
    for name in arguments.jobs or JOBS:
        report(name, arguments.quick)


if __name__ == "__main__":
    main()
