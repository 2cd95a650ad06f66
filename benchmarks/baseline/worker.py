"""One side of the comparison: `worker.py TREE [case ...]`, with that tree on PYTHONPATH.

It prepares and compiles the cases, and prints a line of JSON: the published seconds of each (null
for most), and the names of those that this version lacks. For each name that it then reads, it
prints the seconds that one call takes.

It reads the cases by path, because the `benchmarks` package on its path is the tree's own.
"""

import json
import runpy
import sys
import time
import warnings
from pathlib import Path

import fastfhs as ff
import fastfhs._kernels

_LEAST = 0.04  # seconds for which a case is repeated


def prepare(names):
    """The call and the published seconds of each case that this version has, and the others."""
    here = Path(__file__).parent
    cases = runpy.run_path(str(here / "cases.py"))["CASES"]
    papers = runpy.run_path(str(here.parent / "suites" / "published.py"))["PUBLISHED"]
    if unknown := [name for name in names if name not in cases | papers]:
        sys.exit(f"No case is named {', '.join(unknown)}.")
    calls, published, lacking = {}, {}, []
    for name in names or cases | papers:
        if name in papers:
            paper = papers[name]
            calls[name], published[name] = paper.one_var(paper.simulated()), paper.seconds
        elif hasattr(ff, cases[name].needs):
            calls[name], published[name] = cases[name].prepare(), None
        else:
            lacking.append(name)
    return calls, published, lacking


def fastest(call):
    times = []
    while sum(times) < _LEAST or len(times) < 2:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def main(tree, *names):
    for module in (ff, fastfhs._kernels):
        if not Path(module.__file__).resolve().is_relative_to(tree):
            sys.exit(f"{module.__name__} came from {module.__file__}, and not from {tree}.")
    warnings.simplefilter("ignore")
    calls, published, lacking = prepare(names)
    for call in calls.values():
        call()  # compiles
    print(json.dumps({"published": published, "lacking": lacking}), flush=True)
    for line in sys.stdin:
        print(json.dumps(fastest(calls[line.strip()])), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
