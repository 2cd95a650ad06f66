from itertools import pairwise

from scipy.special import xlogy


def _loglik(misses, hits, rate=None):
    if rate is None:
        rate = hits / (misses + hits) if hits else 0.0
    return xlogy(misses, 1 - rate) + xlogy(hits, rate)


def kupiec(breaches, level):
    hits = int(sum(breaches))
    misses = len(breaches) - hits
    return 2 * (_loglik(misses, hits) - _loglik(misses, hits, 1 - level))


def independence(breaches):
    pairs = list(pairwise(map(int, breaches)))
    n00, n01, n10, n11 = (pairs.count((a, b)) for a in (0, 1) for b in (0, 1))
    return 2 * (_loglik(n00, n01) + _loglik(n10, n11) - _loglik(n00 + n10, n01 + n11))


def first_failure(breaches, level):
    if not any(breaches):
        return -2 * xlogy(len(breaches), level)
    wait = list(breaches).index(True) + 1
    return 2 * (_loglik(wait - 1, 1) - _loglik(wait - 1, 1, 1 - level))
