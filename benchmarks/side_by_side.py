"""Time fastfhs against its peers: `python -m benchmarks.side_by_side [--quick] [job ...]`.

Each peer is first checked to give our answer, and then runs in the fastest of its settings. All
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

from llvmlite.binding import get_host_cpu_features

from .jobs import JOBS
from .tables import figure, show

# Two settings are read at import, so a job runs in a process for each, and the peer's best counts.
# Idle OpenBLAS threads spin and take the cores from a peer's own threads, unless told not to; and
# NumPy's AVX-512 partition is slower than its AVX2 one on some processors.
_NO_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "4"}
_NO_AVX512 = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
_BLAS_SPIN = 0.15  # seconds for which a peer's idle threads may keep a core
_LEAST = 0.1  # seconds for which a short call is repeated
_SLOW = 1.0  # seconds beyond which one call is enough to judge a setting
_LONG = 10.0  # seconds beyond which a peer runs only once
_ROUNDS = 5


def seconds(call):
    time.sleep(_BLAS_SPIN)
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < _LEAST or not calls:
        call()
        calls += 1
    return elapsed / calls


def once(call):
    start = time.perf_counter()
    answer = call()
    return time.perf_counter() - start, answer


def measure(name, quick):
    race = JOBS[name](quick)
    answer = race.ours(threads=None)
    calls = {"ours": partial(race.ours, threads=None), "serial": partial(race.ours, threads=1)}
    times = {key: [] for key in [*calls, *race.peers, *race.limit]}
    for rival, settings in (race.peers | race.limit).items():
        trials = []
        for call in settings:
            elapsed, theirs = once(call)
            if rival in race.peers:
                race.check(answer, theirs)
            if not quick and elapsed < _SLOW:
                elapsed = seconds(call)
            trials.append(elapsed)
        if min(trials) > _LONG:
            times[rival].append(min(trials))
        else:
            calls[rival] = settings[trials.index(min(trials))]
    for _ in range(1 if quick else _ROUNDS):
        for key, call in calls.items():
            times[key].append(once(call)[0] if quick else seconds(call))
    return {
        "title": race.title,
        "peers": list(race.peers),
        "limit": list(race.limit),
        "published": race.published,
        "times": {key: statistics.median(values) for key, values in times.items()},
    }


def runs_of(name, quick):
    if quick:
        return [measure(name, quick)]
    command = [sys.executable, "-m", __spec__.name, "--json", name]

    def run(settings):
        return json.loads(subprocess.check_output(command, env=os.environ | settings))

    runs = [run({}), run(_NO_SPINNING)]
    has_avx512 = get_host_cpu_features().get("avx512f")
    if has_avx512 and any("np.partition" in peer for peer in runs[0]["peers"]):
        runs += [run(_NO_AVX512), run(_NO_AVX512 | _NO_SPINNING)]
    return runs


def add_rows(runs, peers, limits, papers):
    title, published = runs[0]["title"], runs[0]["published"]

    def against(rival):
        """Our time, that on one thread, and the rival's, in ms, from the rival's better run."""
        best = min((run["times"] for run in runs), key=lambda times: times[rival])
        return [1e3 * best[key] for key in ("ours", "serial", rival)]

    for i, peer in enumerate(runs[0]["peers"]):
        ours, serial, theirs = against(peer)
        row = ["" if i else title, peer, figure(theirs), figure(ours), f"{figure(theirs / ours)}x"]
        if published:
            papers.append([*row, f"{published:,g}", f"{figure(1e3 * published / ours)}x"])
        else:
            peers.append([*row, f"{serial / ours:.2f}x"])
    for limit in runs[0]["limit"]:
        ours, _, least = against(limit)
        limits.append([title, limit, figure(least), figure(ours), f"{ours / least:.2f}x"])


def show_tables(tables):
    race = ["Job", "Peer", "Peer, ms", "fastfhs, ms", "Faster by"]
    headers = {
        "Against peers": [*race, "Gain from threads"],
        "Against the machine's limit": ["Job", "Limit", "Limit, ms", "fastfhs, ms", "Slower by"],
        "Against the papers": [*race, "Published, s", "Faster by"],
    }
    for (title, header), rows in zip(headers.items(), tables, strict=True):
        if rows:
            show(title, header, rows, labels=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the answers")
    parser.add_argument("--json", action="store_true", help="one job, in this process")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.jobs if name not in JOBS]:
        parser.error(f"no job is named {', '.join(unknown)}")
    if arguments.json:
        print(json.dumps(measure(*arguments.jobs, arguments.quick)))
        return
    tables = [], [], []
    try:
        for name in arguments.jobs or JOBS:
            runs = runs_of(name, arguments.quick)
            print(name, *(run["times"] for run in runs), file=sys.stderr, flush=True)
            add_rows(runs, *tables)
    finally:
        show_tables(tables)


if __name__ == "__main__":
    main()
