"""What only an emulator can know. It looks into motes like a debugger, and changes nothing."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from dband import firmware
from dband.emulator.core.device import TICKS_PERIOD, Device
from dband.emulator.core.medium import Antenna
from dband.runs import lines
from dband.topology import Topology

_BIN_US = 5


def firmware_of(device: Device) -> Any:
    """The device's `Mote` object, or None while it is off or booting."""
    return getattr(getattr(device.main, "runner", None), "stack", None)


def held_readings(device: Device) -> Iterator[tuple[int, int, int]]:
    """The readings in a mote's queue, and those that a root has not printed yet."""
    mote = firmware_of(device)
    if mote is None:
        return
    uplink = firmware.load("transport.uplink")
    outbox, at = mote.outbox, 0
    while outbox and at < outbox.size:
        yield uplink.identify(outbox.queue, at)
        at += uplink.RECORD_HEADER_BYTES + outbox.queue[at]
    for line in device.main.runner.log.lines:
        record = lines.parse(line.rstrip().encode())
        if record and record.event == "got":
            origin, tag, n = (record.number(key) or 0 for key in ("from", "tag", "n"))
            yield origin, tag, n


def _quantile(bins: Counter[int], share: float) -> int | None:
    needed = share * bins.total()
    for index in sorted(bins):
        needed -= bins[index]
        if needed <= 0:
            return (index + 1) * _BIN_US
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
        if sender not in self._by_antenna:
            return
        a = firmware_of(self._by_antenna[sender])
        b = firmware_of(self._by_antenna[receiver])
        if a and b and not (a.scheduler.formation or b.scheduler.formation):
            self.tree_collisions += any(
                child.tree.parent and child.tree.parent.id == parent.config.id
                for child, parent in ((a, b), (b, a))
            )

    def sample_clocks(self, now_us: float) -> None:
        """Compare each running mote's clock with that of a random mote one or two hops away."""
        clocks = {}
        for name, device in self._devices.items():
            mote = firmware_of(device)
            if mote and not mote.scheduler.formation and mote.tree.confirmed:
                local_us = device.local_us(now_us) % TICKS_PERIOD
                clocks[name] = mote.tree.round, mote.mac.clock.network_us(local_us)
        diff, draw = firmware.load("platform.ticks").diff, self._rng.random
        for name, (number, time_us) in clocks.items():
            if near := self._neighbors[name]:
                other = near[int(draw() * len(near))]
                if draw() < 2 / 3:
                    near = self._neighbors[other]
                    other = near[int(draw() * len(near))]
                if other != name and (theirs := clocks.get(other)) and theirs[0] == number:
                    self._errors[name][abs(diff(time_us, theirs[1])) // _BIN_US] += 1

    def sync_error_us(self) -> dict[str, Any]:
        everyone: Counter[int] = Counter()
        for bins in self._errors.values():
            everyone.update(bins)
        return {
            "p50": _quantile(everyone, 0.5),
            "p99": _quantile(everyone, 0.99),
            "max": _quantile(everyone, 1),
            "by_mote": {name: _quantile(bins, 0.99) for name, bins in self._errors.items()},
        }
