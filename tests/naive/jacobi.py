import numpy as np


def oss(stack):
    """For each matrix."""
    return (stack**2 * (1 - np.eye(stack.shape[1]))).sum(axis=(1, 2))


def sweep(stack, pairs):
    """The orthogonal C after one Jacobi rotation of each pair, in the order given."""
    c = np.eye(stack.shape[1])
    for p, q in pairs:
        d, o = stack[:, p, p] - stack[:, q, q], 2 * stack[:, p, q]
        angle = np.arctan2(2 * d @ o, d @ d - o @ o) / 4
        turn = np.eye(len(c))
        turn[p, p] = turn[q, q] = np.cos(angle)
        turn[p, q], turn[q, p] = np.sin(angle), -np.sin(angle)
        stack, c = turn @ stack @ turn.T, turn @ c
    return c
