"""What portable kernels cost: `python -m benchmarks.baseline.portable [family ...]`.

It times the baseline's cases on a cache of each family's kernels, in turns with native ones.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile

from ..tables import show
from .__main__ import ROOT, Side, take_turns


def slowdowns(family):
    """For each case, the median time on this family's kernels over that on native ones."""
    with contextlib.ExitStack() as stack:
        cache = {"NUMBA_CACHE_DIR": stack.enter_context(tempfile.TemporaryDirectory())}
        warmup = [sys.executable, "-m", "fastfhs", "warmup", "--portable", family]
        subprocess.run(warmup, check=True, cwd=ROOT, env=os.environ | cache)
        portable = stack.enter_context(contextlib.closing(Side(ROOT, [], **cache)))
        native = stack.enter_context(contextlib.closing(Side(ROOT, [])))
        names = list(portable.answer()["published"])
        native.answer()
        times = take_turns(portable, native, names)
    return {name: statistics.median(a / b for a, b in rounds) for name, rounds in times.items()}


def main(families):
    rows = []
    for family in families:
        ratios = slowdowns(family)
        worst = max(ratios, key=ratios.get)
        median = statistics.median(ratios.values())
        rows.append([family, len(ratios), f"{median:.2f}", f"{ratios[worst]:.2f} ({worst})"])
    show("Time against native kernels", ["Family", "Cases", "Median", "Worst"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["x86-64-v3"])
