"""Run the studies, and print their tables in Markdown and the time that each took."""

import argparse
import importlib
import os
import warnings

import fastfhs as ff

from ..data import DATA
from ..tables import show

SIMULATED = "du_simulations", "du_limits", "zaugg_simulations", "rejection_rates"
ON_DATA = (
    "du_stocks",
    "du_differences",
    "zaugg_stocks",
    "aramonte",
    "hull",
    "student_t",
    "defaults",
    "variants",
    "markets",
    "factor_cost",
    "garch_optima",
    "false_alarms",
    "derivatives",
)
STUDIES = SIMULATED + ON_DATA


def clocks():
    """Seconds elapsed, and of CPU with that of finished workers."""
    times = os.times()
    return times.elapsed, sum(times[:4])


def run(name, quick):
    print(f"\n## {name}\n", flush=True)
    start = clocks()
    importlib.import_module(f"{__package__}.{name}").main(quick)
    return [after - before for before, after in zip(start, clocks(), strict=True)]


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.studies", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(STUDIES))
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that they run")
    arguments = parser.parse_args()
    names = arguments.names or STUDIES
    if unknown := [name for name in names if name not in STUDIES]:
        parser.error(f"no study is named {', '.join(unknown)}; choose from {', '.join(STUDIES)}")
    if not DATA.is_dir() and (lacking := [name for name in names if name in ON_DATA]):
        reason = f"{', '.join(lacking)}: the market data is missing; point FASTFHS_DATA at it"
        if arguments.names or os.environ.get("FASTFHS_REQUIRE_DATA"):
            parser.error(reason)
        print("Skipped", reason)
        names = SIMULATED

    # The studies run models where they are known to fail, and on prices known to be stale.
    warnings.simplefilter("ignore", ff.DataWarning)
    warnings.simplefilter("ignore", ff.ConvergenceWarning)
    times = {name: run(name, arguments.quick) for name in names}
    times["All"] = [sum(column) for column in zip(*times.values(), strict=True)]
    rows = [[name, *(f"{seconds:.0f}" for seconds in each)] for name, each in times.items()]
    show("Seconds", ["Study", "Elapsed", "CPU"], rows)


if __name__ == "__main__":
    main()
