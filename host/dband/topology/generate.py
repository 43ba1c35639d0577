"""Synthetic networks. Motes are named 1, 2, 3 ... and a seed fixes every random choice."""

import math
import random
from collections.abc import Callable

from dband.errors import InputError
from dband.topology import geometry, projective
from dband.topology.builder import MAX_MOTES, Builder, check_positive
from dband.topology.model import Topology

SPACING_M = 10.0
_ATTEMPTS = 200

# The floor model: log-distance path loss, a loss for each wall, and log-normal shadowing.
ROOM_M = 6.0
_MARGIN_AT_1_M_DB = 47.0
_PATH_LOSS_EXPONENT = 3.0
_WALL_DB = 5.0
_SHADOWING_DB = 3.0
_HARDWARE_SPREAD_DB = 1.5  # Of each transmitter and each receiver, which makes links one-way.
_TRANSITION_DB = 1.5
_FLOOR_REACH_M = 5 * ROOM_M  # Beyond this the margin is some 17 dB short.
_LEAST_PDR = 0.05


def line(motes: int = 8, *, pdr: float = 1.0) -> Topology:
    """A chain, in which each mote hears only the one before and the one after."""
    return _lattice(f"line-{motes}", 1, motes, pdr, SPACING_M)


def grid(rows: int = 4, columns: int = 4, *, pdr: float = 1.0, diagonal: bool = False) -> Topology:
    """A lattice in which each mote hears four others, or eight with `diagonal`."""
    return _lattice(f"grid-{rows}x{columns}", rows, columns, pdr, SPACING_M * (1 + diagonal / 2))


def disk(motes: int = 30, *, degree: float = 8.0, pdr: float = 1.0, seed: int = 1) -> Topology:
    """A connected unit-disk graph: motes strewn on a square, `degree` neighbours on average."""
    _check(motes, pdr)
    check_positive(degree, "the degree")

    def attempt(chance: random.Random) -> Topology:
        side_m = SPACING_M * math.sqrt(motes)
        places = [(chance.uniform(0, side_m), chance.uniform(0, side_m)) for _ in range(motes)]
        builder = _placed(f"disk-{motes}-seed-{seed}", places)
        range_m = side_m * _disk_radius(degree / max(motes - 1, 1))
        for a, b, _ in geometry.pairs_within(builder.positions, range_m):
            builder.link(a, b, pdr, both_ways=True)
        return builder.finish()

    return _first_connected(attempt, seed, pdr, "; ask for a higher degree")


def floor(motes: int = 24, *, seed: int = 1) -> Topology:
    """An office floor with a mote in each room, connected over good links.

    Walls and shadowing leave lossy links, and unequal radios some that work one way.
    """
    _check(motes, 1.0)
    rooms_across = max(1, round(math.sqrt(motes / 2.5)))

    def attempt(chance: random.Random) -> Topology:
        rooms = (divmod(index, rooms_across) for index in range(motes))
        places = [
            ((along + chance.uniform(0.1, 0.9)) * ROOM_M, (up + chance.uniform(0.1, 0.9)) * ROOM_M)
            for along, up in rooms
        ]
        builder = _placed(f"floor-{motes}-seed-{seed}", places)
        _link_through_walls(builder, chance)
        return builder.finish()

    return _first_connected(attempt, seed, 0.8, "; ask for fewer motes")


def polarity(motes: int = 31, *, pdr: float = 1.0) -> Topology:
    """The polarity graph of a projective plane of order q: q^2 + q + 1 motes within two hops.

    A strict schedule needs a slot for each mote, though none has more than q + 1 neighbours.
    """
    orders = {order**2 + order + 1: order for order in projective.ORDERS}
    if motes not in orders:
        raise InputError(f"polarity graphs have {', '.join(map(str, orders))} motes, not {motes}")
    _check(motes, pdr)
    builder = Builder(f"polarity-{motes}")
    for number in range(1, motes + 1):
        builder.mote(str(number))
    for a, b in projective.polar_pairs(orders[motes]):
        builder.link(str(a + 1), str(b + 1), pdr, both_ways=True)
    return builder.finish()


def _link_through_walls(builder: Builder, chance: random.Random) -> None:
    sending_db = {name: chance.gauss(0, _HARDWARE_SPREAD_DB) for name in builder.motes}
    hearing_db = {name: chance.gauss(0, _HARDWARE_SPREAD_DB) for name in builder.motes}
    for a, b, distance_m in geometry.pairs_within(builder.positions, _FLOOR_REACH_M):
        ends = zip(builder.positions[a], builder.positions[b], strict=True)
        walls = sum(abs(start // ROOM_M - end // ROOM_M) for start, end in ends)
        path_db = 10 * _PATH_LOSS_EXPONENT * math.log10(max(distance_m, 1)) + walls * _WALL_DB
        shared_db = _MARGIN_AT_1_M_DB - path_db + chance.gauss(0, _SHADOWING_DB)
        for sender, receiver in ((a, b), (b, a)):
            margin_db = shared_db + sending_db[sender] + hearing_db[receiver]
            pdr = round(1 / (1 + math.exp(-margin_db / _TRANSITION_DB)), 2)
            if pdr >= _LEAST_PDR:
                builder.link(sender, receiver, pdr)


def _disk_radius(share: float) -> float:
    """The radius within which that share of all pairs of points on a unit square lies."""
    low, high = 0.0, 1.0
    for _ in range(40):
        radius = (low + high) / 2
        within = math.pi * radius**2 - 8 / 3 * radius**3 + radius**4 / 2
        low, high = (radius, high) if within < share else (low, radius)
    return high if share < 1 else math.sqrt(2)


def _lattice(name: str, rows: int, columns: int, pdr: float, range_m: float) -> Topology:
    _check(rows * columns if rows > 0 else rows, pdr)
    places = [(x * SPACING_M, y * SPACING_M) for y in range(rows) for x in range(columns)]
    builder = _placed(name, places)
    for a, b, _ in geometry.pairs_within(builder.positions, range_m):
        builder.link(a, b, pdr, both_ways=True)
    return builder.finish()


def _placed(name: str, places: list[tuple[float, float]]) -> Builder:
    builder = Builder(name)
    for number, (x, y) in enumerate(places, 1):
        builder.mote(str(number))
        builder.positions[str(number)] = (round(x, 2), round(y, 2))
    return builder


def _first_connected(
    attempt: Callable[[random.Random], Topology], seed: int, min_pdr: float, advice: str
) -> Topology:
    import networkx as nx

    chance = random.Random(seed)
    attempts = motes_tried = 0
    while attempts < _ATTEMPTS and motes_tried < 2 * MAX_MOTES:
        topology = attempt(chance)
        if nx.is_connected(topology.graph(min_pdr)):
            return topology
        attempts += 1
        motes_tried += len(topology.motes)
    raise InputError(f"none of {attempts} random layouts was connected{advice}")


def _check(motes: int, pdr: float) -> None:
    if not 1 <= motes <= MAX_MOTES:
        raise InputError(f"the number of motes must be from 1 to {MAX_MOTES:,}, not {motes}")
    if not 0 < pdr <= 1:
        raise InputError(f"the delivery ratio must be above 0 and at most 1, not {pdr:g}")
