"""A process of the side-by-side run, which holds one job at a time and times its calls on request.

Each line that it reads is a JSON list of a method of `Racer` and its arguments. It answers with a
line of JSON.
"""

import json
import os
import sys
import time
import warnings
from functools import partial

import fastfhs as ff

from .jobs import JOBS

_LEAST = 0.05  # seconds for which a short call is repeated
_GLANCE = 0.004  # seconds between two looks at whether idle threads still spin
_LONGEST_SPIN = 0.3


class Racer:
    def __init__(self, quick):
        self._quick = quick
        self._race = self._answer = None

    def names(self):
        return list(JOBS)

    def prepare(self, name):
        """Set the job up, and describe it with the number of each rival's settings."""
        self._race = self._answer = None  # frees the last job's data first
        self._race = race = JOBS[name](self._quick)
        self._answer = race.ours(threads=None)
        _wait_until_idle()
        return {
            "title": race.title,
            "published": race.published,
            "peers": {rival: len(settings) for rival, settings in race.peers.items()},
            "limit": {rival: len(settings) for rival, settings in race.limit.items()},
        }

    def ours(self, threads):
        return self._seconds(partial(self._race.ours, threads=threads))

    def theirs(self, rival, setting):
        return self._seconds((self._race.peers | self._race.limit)[rival][setting])

    def trial(self, rival, setting):
        """As `theirs`, for a first call: a peer's answer is checked against ours."""
        start = time.perf_counter()
        answer = (self._race.peers | self._race.limit)[rival][setting]()
        elapsed = time.perf_counter() - start
        if rival in self._race.peers:
            self._race.check(self._answer, answer)
        del answer
        _wait_until_idle()
        # A short first call may have spent most of its time in compiling, or on cold caches.
        return self.theirs(rival, setting) if elapsed < 5 * _LEAST and not self._quick else elapsed

    def _seconds(self, call):
        start, calls = time.perf_counter(), 0
        while not calls or (not self._quick and time.perf_counter() - start < _LEAST):
            call()
            calls += 1
        elapsed = time.perf_counter() - start
        _wait_until_idle()
        return elapsed / calls


def _wait_until_idle():
    """Threads of BLAS and of OpenMP spin after their work, and would slow whoever runs next."""
    deadline = time.perf_counter() + _LONGEST_SPIN
    while time.perf_counter() < deadline:
        used = time.process_time()
        time.sleep(_GLANCE)
        if time.process_time() - used < _GLANCE / 10:
            return


def main():
    racer = Racer("--quick" in sys.argv)
    warnings.simplefilter("ignore", ff.DataWarning)  # fat tails give a few suspect moves
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)  # whatever a peer prints must not pass for an answer
        for line in sys.stdin:
            method, *arguments = json.loads(line)
            print(json.dumps(getattr(racer, method)(*arguments)), file=answers, flush=True)


if __name__ == "__main__":
    main()
