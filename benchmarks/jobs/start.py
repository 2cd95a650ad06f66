"""A new process's first VaR, with the kernels in the cache."""

import os
import subprocess
import sys

from ..suites.start import FIRST_VAR, IMPORTS
from .job import Race, job


def python(code):
    """With bytecode cached, as it is for an installed package."""
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, "-c", code], check=True, env=settings)


@job
def start(quick):
    return Race(
        "A new process: `import fastfhs` and a first FHS VaR",
        lambda threads: python(FIRST_VAR),
        {},
        limit={f"`{IMPORTS}`": [lambda: python(IMPORTS)]},
    )
