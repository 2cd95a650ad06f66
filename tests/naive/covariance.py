import numpy as np


def correlation(x):
    rms = np.sqrt(np.mean(x**2, axis=0))
    return (x / rms).T @ (x / rms) / len(x), rms


def signal_count(x):
    edge = (1 + np.sqrt(x.shape[1] / len(x))) ** 2
    return max(1, np.sum(np.linalg.eigvalsh(correlation(x)[0]) > edge))


def rmt(x):
    matrix, rms = correlation(x)
    values, vectors = np.linalg.eigh(matrix)
    values[: -signal_count(x)] = 0
    cleaned = vectors @ np.diag(values) @ vectors.T
    np.fill_diagonal(cleaned, 1)
    return cleaned * np.outer(rms, rms)


def tau(x):
    m = np.median(x)
    s = np.median(np.abs(x - m))
    if s == 0:
        return np.std(x)
    mu = np.average(x, weights=np.maximum(0, 1 - ((x - m) / (4.5 * s)) ** 2) ** 2)
    return s * np.sqrt(np.mean(np.minimum(((x - mu) / s) ** 2, 9)) / 0.9247153921761315)


def ogk(x):
    back = np.eye(x.shape[1])
    for _ in range(2):
        scales = np.array([tau(column) for column in x.T])
        y = x / scales
        u = np.array([[(tau(a + b) ** 2 - tau(a - b) ** 2) / 4 for a in y.T] for b in y.T])
        vectors = np.linalg.eigh(u)[1]
        x, back = y @ vectors, back @ np.diag(scales) @ vectors
    return back @ np.diag([tau(column) ** 2 for column in x.T]) @ back.T
