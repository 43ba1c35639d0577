"""Finite projective planes, whose polarity graphs are the densest of diameter 2 without squares."""

import itertools
from collections.abc import Iterator

ORDERS = (2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23, 25, 27, 29, 31, 32)
"""Planes exist for the powers of primes. These have up to about a thousand points."""

Table = list[list[int]]


def polar_pairs(order: int) -> Iterator[tuple[int, int]]:
    """The pairs of points, numbered from 0, in which each lies on the other's polar line."""
    plus, times = _field(order)
    elements = range(order)
    points = [(0, 0, 1), *((0, 1, z) for z in elements)]
    points += [(1, y, z) for y in elements for z in elements]
    for (one, (a, b, c)), (other, (x, y, z)) in itertools.combinations(enumerate(points), 2):
        if plus[plus[times[a][x]][times[b][y]]][times[c][z]] == 0:
            yield one, other


def _field(order: int) -> tuple[Table, Table]:
    """Sums and products. An element's digits, in the base of the prime, are a polynomial in t."""
    prime = next(divisor for divisor in range(2, order + 1) if order % divisor == 0)

    def add(a: int, b: int) -> int:
        return a + b and (a + b) % prime + prime * add(a // prime, b // prime)

    def powers_of_t(overflow: int) -> list[int]:
        """1, t, t^2 and so on, if the first power that has too many digits equals `overflow`."""
        powers = [1]
        while len(powers) < order - 1:
            carries, power = divmod(powers[-1] * prime, order)
            for _ in range(carries):
                power = add(power, overflow)
            powers.append(power)
        return powers

    # Where t's powers are all the elements but 0, multiplying is adding exponents.
    elements = range(order)
    powers = next(found for found in map(powers_of_t, elements) if {*found} == {*elements[1:]})
    log = {power: exponent for exponent, power in enumerate(powers)}
    return (
        [[add(a, b) for b in elements] for a in elements],
        [[a and b and powers[(log[a] + log[b]) % (order - 1)] for b in elements] for a in elements],
    )
