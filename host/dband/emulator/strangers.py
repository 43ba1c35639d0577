"""A transmitter that every mote hears and that is no part of the network."""

import random
from collections.abc import Iterable

from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Antenna, Link, Medium, Transmission
from dband.emulator.internals import FLAGS_AT

KINDS = ("forge", "garbage", "network", "replay", "version")
_MEAN_GAP_US = 50_000
_RECORDED_FRAMES = 4000
_ADDRESS = b"\x02\xee\x00\x00\x00\x01"
_CHANGED_AT = {"version": 1, "network": 2}


class Stranger:
    """Records the network's frames from the start of the run, to send them back changed or not."""

    def __init__(
        self, kernel: Kernel, medium: Medium, audience: Iterable[Antenna], rng: random.Random
    ) -> None:
        self._kernel = kernel
        self._medium = medium
        self._rng = rng
        self._audience = list(audience)
        self._recorded: list[tuple[bytes, bytes]] = []
        self._sending: set[bytes] = set()
        medium.taps.append(self._record)

    def _record(self, _time_us: int, address: bytes, payload: bytes) -> None:
        if payload in self._sending:
            self._sending.discard(payload)
        elif len(self._recorded) < _RECORDED_FRAMES:
            self._recorded.append((address, payload))
        else:
            self._recorded[self._rng.randrange(_RECORDED_FRAMES)] = address, payload

    def begin(self, kind: str, duration_s: float) -> None:
        self._transmit((kind, self._kernel.now_us + 1e6 * duration_s))

    def _transmit(self, session: tuple[str, float]) -> None:
        kind, end_us = session
        now_us = self._kernel.now_us
        if now_us >= end_us:
            return
        address, payload = self._make(kind)
        antenna = Antenna(address)
        antenna.links = [Link(address, receiver, 1.0, 0.0, 0.0) for receiver in self._audience]
        self._sending.add(payload)
        self._medium.send(Transmission(antenna, payload), now_us)
        gap_us = self._rng.expovariate(1 / _MEAN_GAP_US)
        self._kernel.schedule(now_us + gap_us, (self._transmit, session))

    def _make(self, kind: str) -> tuple[bytes, bytes]:
        rng = self._rng
        if kind == "garbage" or not self._recorded:
            return _ADDRESS, rng.randbytes(rng.randint(1, 250))
        address, payload = rng.choice(self._recorded)
        frame = bytearray(payload)
        if kind == "forge":
            first = FLAGS_AT
            frame[rng.randrange(first, len(frame))] ^= rng.randint(1, 255)
        elif kind != "replay":
            frame[_CHANGED_AT[kind]] ^= 0x40
            address = _ADDRESS
        return address, bytes(frame)
