"""What only an emulator can know: collisions on the tree, and how far apart the clocks are."""

import random
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from dband.emulator import internals
from dband.emulator.core.device import TICKS_PERIOD, Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Antenna
from dband.topology import Topology

_BIN_US = 5
_CLOCK_GAP_S = 2
_MOST_CLOCK_SAMPLES = 10_000


def quantile(counts: Counter[int], share: float) -> int | None:
    needed = share * counts.total()
    for value in sorted(counts):
        needed -= counts[value]
        if needed <= 0:
            return value
    return None


class Truth:
    def __init__(self, topology: Topology, devices: Mapping[str, Device], seed: int) -> None:
        self._devices = devices
        self._by_antenna = {device.antenna: device for device in devices.values()}
        self._rng = random.Random(seed)
        self._neighbors: dict[str, list[str]] = defaultdict(list)
        for a, b in topology.links:
            if (b, a) in topology.links:
                self._neighbors[a].append(b)
        self._errors: dict[str, Counter[int]] = defaultdict(Counter)
        self.tree_collisions = 0

    def note_collision(self, sender: Antenna, receiver: Antenna) -> None:
        """Count a collision that hit a tree link while both ends were on TDMA."""
        if source := self._by_antenna.get(sender):
            target = self._by_antenna[receiver]
            self.tree_collisions += internals.is_scheduled_tree_link(source, target)

    def watch_clocks(self, kernel: Kernel, duration_s: float) -> None:
        """A long run is sampled less often, and never in step with an interval."""
        gap_us = 1e6 * max(_CLOCK_GAP_S, duration_s / _MOST_CLOCK_SAMPLES)

        def sample(_: None) -> None:
            self._sample_clocks(kernel.now_us)
            kernel.schedule(kernel.now_us + gap_us * self._rng.uniform(0.5, 1.5), (sample, None))

        sample(None)

    def _sample_clocks(self, now_us: float) -> None:
        """Compare each running mote's clock with that of a random mote one or two hops away."""
        clocks = {
            name: clock
            for name, device in self._devices.items()
            if device.antenna.listener and (clock := internals.network_time(device, now_us))
        }
        draw = self._rng.random
        for name, (number, time_us) in clocks.items():
            if near := self._neighbors[name]:
                other = near[int(draw() * len(near))]
                if draw() < 2 / 3:
                    near = self._neighbors[other]
                    other = near[int(draw() * len(near))]
                if other != name and (theirs := clocks.get(other)) and theirs[0] == number:
                    apart_us = (time_us - theirs[1]) % TICKS_PERIOD
                    apart_us = min(apart_us, TICKS_PERIOD - apart_us)
                    self._errors[name][(apart_us // _BIN_US + 1) * _BIN_US] += 1

    def sync_error_us(self) -> dict[str, Any]:
        everyone: Counter[int] = Counter()
        for bins in self._errors.values():
            everyone.update(bins)
        return {
            "p50": quantile(everyone, 0.5),
            "p99": quantile(everyone, 0.99),
            "max": quantile(everyone, 1),
            "by_mote": {name: quantile(bins, 0.99) for name, bins in self._errors.items()},
        }
