"""The rule by which CI's comparison with the baseline fails."""

from benchmarks.baseline.__main__ import ROUNDS, take_turns, too_slow


class Scripted:
    def __init__(self, **seconds):
        self._seconds = {name: iter(values) for name, values in seconds.items()}

    def seconds(self, name):
        return next(self._seconds[name])


def test_only_a_case_twice_as_slow_in_every_round_fails():
    steady = [1.0] * ROUNDS
    theirs = Scripted(slowed=steady, disturbed=steady, faster=steady)
    ours = Scripted(slowed=[2.1] * ROUNDS, disturbed=[1.9] + [50.0] * ROUNDS, faster=[0.1] * ROUNDS)
    assert too_slow(take_turns(ours, theirs, ["slowed", "disturbed", "faster"])) == ["slowed"]
