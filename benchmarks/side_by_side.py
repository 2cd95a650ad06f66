"""Time fastfhs against its peers: `python -m benchmarks.side_by_side [option ...] [job ...]`.

Each peer is first checked to give our answer, and then runs in the fastest of its settings. Ours
always runs as it comes. All sides take turns, and the medians are compared.
"""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import time
from functools import partial

from llvmlite.binding import get_host_cpu_features

from fastfhs._kernels.compiler.processors import FAMILIES

from .tables import figure, show

# Two of a peer's settings are read at import, so each has a process of its own. Idle OpenBLAS
# threads spin and take the cores from a peer's own threads, unless told not to; and NumPy's AVX-512
# partition is slower than its AVX2 one on some processors.
_NO_SPINNING = {"OPENBLAS_THREAD_TIMEOUT": "4"}
_NUMPY_AVX2 = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}

_ROUNDS = 5
_SHORT = 0.1  # seconds up to which all of a rival's settings are tried in each process
_SLOW = 0.5  # seconds beyond which a side runs in three rounds only
_LONG = 1.5  # seconds beyond which a rival's best trial is its time


def without_avx512():
    """The settings that hold Numba, NumPy and OpenBLAS to AVX2."""
    name, features = FAMILIES["x86-64-v3"]
    numba = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    return numba | _NUMPY_AVX2 | {"OPENBLAS_CORETYPE": "Haswell"}


class Process:
    """Runs racer.py with some more settings in its environment."""

    def __init__(self, settings, quick):
        self._process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.racer", *["--quick"] * quick],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | settings,
        )

    def send(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)

    def answer(self):
        if not (line := self._process.stdout.readline()):
            sys.exit("The job failed.")
        return json.loads(line)

    def ask(self, *request):
        self.send(*request)
        return self.answer()

    def close(self):
        self._process.communicate()


def fastest_setting(processes, rival, count):
    """The seconds of the rival's best trial, and the process and the setting that it had."""
    first, *others = processes
    trials = [(first.ask("trial", rival, i), first, i) for i in range(count)]
    least, _, best = min(trials, key=lambda trial: trial[0])
    for process in others:
        again = range(count) if least < _SHORT else [best]
        trials += [(process.ask("trial", rival, i), process, i) for i in again]
    return min(trials, key=lambda trial: trial[0])


def measure(name, processes, for_partition, quick):
    """The job's description, with the median seconds of each side as "times"."""
    for process in processes:
        process.send("prepare", name)
    race, *_ = [process.answer() for process in processes]
    if for_partition and any("np.partition" in peer for peer in race["peers"]):
        for_partition.ask("prepare", name)
        processes = [*processes, for_partition]

    calls, times = {"ours": partial(processes[0].ask, "ours", None)}, {}
    if race["peers"] and not race["published"]:
        calls["serial"] = partial(processes[0].ask, "ours", 1)
    for rival, count in (race["peers"] | race["limit"]).items():
        seconds, process, setting = fastest_setting(processes, rival, count)
        if seconds > _LONG or quick:
            times[rival] = [seconds]
        else:
            calls[rival] = partial(process.ask, "theirs", rival, setting)
    for _ in range(1 if quick else _ROUNDS):
        for side, call in calls.items():
            found = times.setdefault(side, [])
            if len(found) < 3 or min(found) < _SLOW:
                found.append(call())
    return race | {"times": {side: statistics.median(found) for side, found in times.items()}}


def add_rows(race, peers, limits, papers):
    title, published = race["title"], race["published"]
    times = {side: 1e3 * seconds for side, seconds in race["times"].items()}
    ours = times["ours"]
    for i, peer in enumerate(race["peers"]):
        theirs = times[peer]
        row = ["" if i else title, peer, figure(theirs), figure(ours), f"{figure(theirs / ours)}x"]
        if published:
            papers.append([*row, f"{published:,g}", f"{figure(1e3 * published / ours)}x"])
        else:
            peers.append([*row, f"{times['serial'] / ours:.2f}x"])
    for limit in race["limit"]:
        least = times[limit]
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
    parser.add_argument("jobs", nargs="*", help="names from benchmarks/jobs; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the answers")
    parser.add_argument(
        "--no-avx512", action="store_true", help="hold Numba, NumPy and OpenBLAS to AVX2, for all"
    )
    arguments = parser.parse_args()
    has_avx512, quick = get_host_cpu_features().get("avx512f"), arguments.quick
    common = without_avx512() if has_avx512 and arguments.no_avx512 else {}
    tables = [], [], []
    with contextlib.ExitStack() as stack:

        def start(settings):
            return stack.enter_context(contextlib.closing(Process(common | settings, quick)))

        processes = [start({})] if quick else [start({}), start(_NO_SPINNING)]
        has_choice = has_avx512 and not common and not quick
        for_partition = start(_NUMPY_AVX2 | _NO_SPINNING) if has_choice else None
        known = processes[0].ask("names")
        if unknown := [name for name in arguments.jobs if name not in known]:
            parser.error(f"no job is named {', '.join(unknown)}; choose from {', '.join(known)}")
        if for_partition:
            for_partition.ask("names")  # so that its imports are over before anything is timed
        stack.callback(show_tables, tables)
        for name in arguments.jobs or known:
            started = time.perf_counter()
            race = measure(name, processes, for_partition, quick)
            took = time.perf_counter() - started
            print(f"{name} ({took:.0f} s)", race["times"], file=sys.stderr, flush=True)
            add_rows(race, *tables)


if __name__ == "__main__":
    main()
