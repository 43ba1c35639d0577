"""Which motes lie within a distance of each other, without trying every pair."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

Points = Mapping[str, tuple[float, ...]]

# A mote exactly at the range stays in range despite rounding, as on a grid of step 0.1.
_SLACK = 1 + 1e-9
_SMALLEST_CELL = 1e-9


def pairs_within(points: Points, reach: float) -> Iterator[tuple[str, str, float]]:
    """Each pair at most `reach` apart, once, with its distance."""
    reach *= _SLACK
    side = max(reach, _SMALLEST_CELL)
    cells: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, point in points.items():
        cell = tuple(math.floor(coordinate / side) for coordinate in point)
        for nearby in itertools.product(*((index - 1, index, index + 1) for index in cell)):
            for other in cells.get(nearby, ()):
                if (distance := math.dist(point, points[other])) <= reach:
                    yield other, name, distance
        cells[cell].append(name)


def connecting_range(points: Points, max_pairs: int) -> float | None:
    """The shortest range that joins all motes, or None if over `max_pairs` come in range first."""
    from networkx.utils import UnionFind

    extent = max(max(axis) - min(axis) for axis in zip(*points.values(), strict=True))
    if extent == 0:
        return 0.0
    reach = extent / len(points)
    while True:
        pairs = list(itertools.islice(pairs_within(points, reach), max_pairs + 1))
        if len(pairs) > max_pairs:
            return None
        groups: UnionFind[str] = UnionFind()
        apart = len(points)
        for a, b, distance in sorted(pairs, key=lambda pair: pair[2]):
            if groups[a] != groups[b]:
                groups.union(a, b)
                apart -= 1
                if apart == 1:
                    return distance
        reach = max(2 * reach, _SMALLEST_CELL)
