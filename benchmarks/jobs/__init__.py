"""The jobs that are timed against peers. Importing a module adds its jobs to the list."""

from . import correlation, fhs, files, garch, margin, options, published, start, statistics  # noqa: F401
from .job import JOBS

__all__ = ["JOBS"]
