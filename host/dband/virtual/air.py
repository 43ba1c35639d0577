"""The radio that virtual boards share: carrier sense, airtime, collisions and loss.

No I/O and no clock here. Boards report a send at their own time, which on a busy host may lie
before sends that are already known, so each board's recent frames are kept for comparison.
"""

import random
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from dband.emulator.core.medium import airtime_us
from dband.emulator.profile import Profile
from dband.topology.model import Topology

_IDLE_US = 50
_BACKOFF_SLOT_US = 20
_BACKOFF_SLOTS = 32
_UNICAST_TRIES = 8
_UNANSWERED_US = 26_000
_KEPT_FRAMES = 256
_WEAKEST_DBM = -92
_SPAN_DB = 35  # up to a good link indoors


@dataclass(frozen=True)
class Frame:
    sender: str
    channel: int
    start_us: int
    end_us: int
    done_us: int
    """When the driver reports completion."""
    target: str | None = None
    """Who acknowledged a unicast."""
    success: bool = True


class Air:
    def __init__(
        self, topology: Topology, addresses: Mapping[str, bytes], profile: Profile, seed: int
    ) -> None:
        self._topology = topology
        self._profile = profile
        self._random = random.Random(seed)
        self._owners = {address: name for name, address in addresses.items()}
        self._sent = {name: deque[Frame](maxlen=_KEPT_FRAMES) for name in topology.motes}
        self._hearers: dict[str, dict[str, float]] = {name: {} for name in topology.motes}
        self._audible: dict[str, dict[str, float]] = {name: {} for name in topology.motes}
        for (sender, receiver), pdr in topology.links.items():
            self._hearers[sender][receiver] = self._audible[receiver][sender] = pdr
        for sender, receiver in sorted(topology.interference):
            self._audible[receiver].setdefault(sender, 1.0)
        chance = random.Random(f"links {seed}")
        self._rssi_dbm = {
            pair: _WEAKEST_DBM + _SPAN_DB * pdr + profile.rssi_spread_db * chance.uniform(-1, 1)
            for pair, pdr in topology.links.items()
        }
        self.listening: dict[str, int] = {}
        """The channel of each board that has ESP-NOW on."""

    def send(self, sender: str, channel: int, at_us: int, destination: bytes, size: int) -> Frame:
        earlier = self._sent[sender]
        start_us = at_us + self._send_delay_us()
        if earlier:
            start_us = max(start_us, earlier[-1].done_us)
        start_us = self._defer(sender, channel, start_us + self._access_us(), airtime_us(size))
        end_us = start_us + airtime_us(size)
        done_us = end_us + int(self._random.uniform(0, self._profile.completion_delay_max_us))
        target = self._owners.get(destination)
        if destination[0] & 1:
            frame = Frame(sender, channel, start_us, end_us, done_us)
        elif target and self._acknowledges(target, sender, channel):
            frame = Frame(sender, channel, start_us, end_us, done_us, target)
        else:
            frame = Frame(sender, channel, start_us, end_us, end_us + _UNANSWERED_US, success=False)
        earlier.append(frame)
        return frame

    def receivers(self, frame: Frame) -> list[str]:
        """Who got the frame. Ask once, after its end, when the frames it met are known."""
        if frame.target or not frame.success:
            return [frame.target] if frame.target else []
        return [
            receiver
            for receiver in self._hearers[frame.sender]
            if self.listening.get(receiver) == frame.channel
            and self._carries(frame.sender, receiver)
            and not self._collides(frame, receiver)
        ]

    def rssi_dbm(self, sender: str, receiver: str) -> int:
        """Plausible rather than modelled: each link has its own, which rises with its ratio."""
        noise_db = self._profile.rssi_noise_db * self._random.uniform(-1, 1)
        return round(self._rssi_dbm[sender, receiver] + noise_db)

    def _send_delay_us(self) -> int:
        profile = self._profile
        usual_us = profile.send_delay_max_us
        if self._random.random() < profile.send_tail_share:
            return int(usual_us * (profile.send_tail_max_us / usual_us) ** self._random.random())
        return int(self._random.uniform(profile.send_delay_min_us, usual_us))

    def _access_us(self) -> int:
        return _IDLE_US + _BACKOFF_SLOT_US * self._random.randrange(_BACKOFF_SLOTS)

    def _carries(self, sender: str, receiver: str) -> bool:
        pdr = self._hearers[sender].get(receiver, 0)
        return self._random.random() < pdr * (1 - self._profile.loss)

    def _acknowledges(self, target: str, sender: str, channel: int) -> bool:
        return self.listening.get(target) == channel and any(
            self._carries(sender, target) and self._carries(target, sender)
            for _ in range(_UNICAST_TRIES)
        )

    def _on_air(self, sender: str, start_us: int, end_us: int) -> Iterator[Frame]:
        for frame in reversed(self._sent[sender]):
            if frame.end_us <= start_us:
                return
            if frame.start_us < end_us:
                yield frame

    def _noticed(self, listener: str, channel: int, start_us: int, end_us: int) -> list[Frame]:
        """Others' frames that disturb a board. A weak link does so as often as it delivers."""
        return [
            frame
            for sender, pdr in self._audible[listener].items()
            for frame in self._on_air(sender, start_us, end_us)
            if frame.channel == channel and self._random.random() < pdr
        ]

    def _defer(self, sender: str, channel: int, start_us: int, duration_us: int) -> int:
        while busy := [
            frame.end_us
            for frame in self._noticed(sender, channel, start_us, start_us + duration_us)
            if sender in self._hearers[frame.sender]
        ]:
            start_us = max(busy) + self._access_us()
        return start_us

    def _collides(self, frame: Frame, receiver: str) -> bool:
        if any(self._on_air(receiver, frame.start_us, frame.end_us)):
            return True
        others = self._noticed(receiver, frame.channel, frame.start_us, frame.end_us)
        return any(other is not frame for other in others)
