"""Derive the coefficients of the pricing kernels, and print kernels/pricing/coefficients.py.

    python tools/pricing_coefficients.py > kernels/pricing/coefficients.py

Each function is fitted by a ratio of polynomials, in 50-digit arithmetic. The fit is linear least
squares on P - f Q, divided by the last round's f Q so that it measures the relative error
(Sanathanan and Koerner), with weights that grow where the error is largest (Lawson).
"""

import mpmath as mp

mp.mp.dps = 50
ROUNDS = 16


def chebyshev_points(low, high, count):
    angles = (mp.pi * (i + 0.5) / count for i in range(count))
    return [low + (high - low) * (1 - mp.cos(angle)) / 2 for angle in angles]


def fit_ratio(points, values, at_zero, above, below):
    """P of degree `above` with P(0) = at_zero, Q of degree `below` with Q(0) = 1, and the error.

    The coefficients are rounded to doubles, with the highest power first.
    """
    weights, divisors = [mp.mpf(1)] * len(points), [mp.mpf(1)] * len(points)
    for round_number in range(ROUNDS):
        rows, right = [], []
        for x, value, weight, divisor in zip(points, values, weights, divisors, strict=True):
            scale = mp.sqrt(weight) / (value * divisor)
            rows.append(
                [scale * x**power for power in range(above, 0, -1)]
                + [-scale * value * x**power for power in range(below, 0, -1)]
            )
            right.append(scale * (value - at_zero))
        with mp.workdps(150):  # the normal equations square the condition number
            matrix = mp.matrix(rows)
            found = list(mp.lu_solve(matrix.T * matrix, matrix.T * mp.matrix(right)))
        numerator, denominator = [*found[:above], at_zero], [*found[above:], 1]
        divisors = [horner(denominator, x) for x in points]
        if round_number >= 3:
            errors = relative_errors(numerator, denominator, points, values)
            weights = [w * e / max(errors) for w, e in zip(weights, errors, strict=True)]
    numerator, denominator = list(map(float, numerator)), list(map(float, denominator))
    return numerator, denominator, max(relative_errors(numerator, denominator, points, values))


def horner(coefficients, x):
    total = mp.mpf(0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def relative_errors(numerator, denominator, points, values):
    return [
        abs(horner(numerator, x) / horner(denominator, x) / value - 1)
        for x, value in zip(points, values, strict=True)
    ]


def exponential():
    points = chebyshev_points(-mp.log(2) / 2, mp.log(2) / 2, 60)
    return fit_ratio(points, [mp.exp(x) for x in points], 1, 10, 0)


def scaled_tail():
    points = [4 * t / (1 - t) for t in chebyshev_points(0, mp.mpf(60) / 64, 90)]
    return fit_ratio(points, [mp.ncdf(-z) * mp.exp(z * z / 2) for z in points], 0.5, 8, 9)


def first_guess():
    """Bachelier's time value at a distance of z deviations is phi(z) - z N(-z) deviations."""
    distances = [2 * t / (1 - t) for t in chebyshev_points(0, mp.mpf(38) / 40, 70)]
    values = [mp.npdf(z) - z * mp.ncdf(-z) for z in distances]
    pairs = list(zip(distances, values, strict=True))
    points = [mp.log(1 + z * z / (4 * value * (value + z))) for z, value in pairs]
    return fit_ratio(points, [(value + z / 2) ** 2 for z, value in pairs], 1 / (2 * mp.pi), 5, 4)


FITS = [
    ("EXP", exponential, "exp(x), for |x| up to log(2) / 2."),
    ("TAIL", scaled_tail, "N(-z) exp(z^2 / 2), for z from 0 to 60."),
    (
        "GUESS",
        first_guess,
        "((v + d / 2) / w)^2 as a function of log(1 + d^2 / (4 v (v + d))), where v is\n"
        "# Bachelier's time value at a distance d from the strike and a deviation w.",
    ),
]


def main():
    print('"""Written by tools/pricing_coefficients.py. The highest power comes first."""')
    print("\nfrom typing import Final")
    for name, derive, meaning in FITS:
        numerator, denominator, error = derive()
        print(f"\n# {meaning}\n# The largest relative error is {float(error):.0e}.")
        parts = {f"{name}_NUMERATOR": numerator, f"{name}_DENOMINATOR": denominator}
        for label, coefficients in (parts if len(denominator) > 1 else {name: numerator}).items():
            print(f"{label}: Final = (", *(f"    {c!r}," for c in coefficients), ")", sep="\n")


if __name__ == "__main__":
    main()
