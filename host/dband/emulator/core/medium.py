"""The shared channel: airtime, carrier sense, half duplex, collisions and lossy links."""

import math
import random
from collections.abc import Callable
from typing import Final, Protocol

from dband.emulator.core.kernel import Kernel
from dband.emulator.profile import Profile

# 802.11b at 1 Mbit/s with the long preamble.
_PREAMBLE_US: Final = 192
_FRAMING_BYTES: Final = 43
_IDLE_US: Final = 50.0
_BACKOFF_SLOT_US: Final = 20.0
_BACKOFF_SLOTS: Final = 32
_RETRYING_US: Final = 26_000.0  # how long a unicast is repeated if nobody answers


def airtime_us(payload_bytes: int) -> int:
    return _PREAMBLE_US + 8 * (_FRAMING_BYTES + payload_bytes)


class Listener(Protocol):
    def arrive(self, link: "Link", payload: bytearray, time_us: float) -> None: ...

    def holds_frames(self) -> bool: ...


class Carrier:
    """A time for which the air is busy at an antenna."""

    __slots__ = ("end_us", "start_us")

    def __init__(self, start_us: float, end_us: float) -> None:
        self.start_us = start_us
        self.end_us = end_us


class Antenna:
    __slots__ = (
        "address", "carrier", "channel", "jammed_until_us", "links", "listener", "locked",
        "locked_dbm", "sent_us",
    )  # fmt: skip

    def __init__(self, address: bytes) -> None:
        self.address = address
        self.channel = 1
        self.links: list[Link] = []
        self.listener: Listener | None = None
        self.jammed_until_us = self.sent_us = 0.0
        self.carrier = Carrier(0.0, 0.0)
        # A frame is received if the antenna is still locked on to it when it ends.
        self.locked: Carrier | None = None
        self.locked_dbm = 0.0


class Link:
    """One direction. It loses a share of its frames in bursts, and the rest one by one."""

    __slots__ = (
        "_burst_share", "_loss", "address", "burst_chance", "chance", "cut", "in_burst", "lossy",
        "noise_chance", "pdr", "receiver", "rssi_dbm", "state_until_us",
    )  # fmt: skip

    def __init__(
        self, address: bytes, receiver: Antenna, pdr: float, loss: float, burst_share: float
    ) -> None:
        self.address = address
        self.receiver = receiver
        self.rssi_dbm = -60.0
        self.cut = self.in_burst = False
        self._loss = loss
        self._burst_share = burst_share
        self.set_ratio(pdr)

    def set_ratio(self, pdr: float) -> None:
        self.pdr = pdr
        delivered = pdr * (1 - self._loss)
        self.lossy = delivered < 1
        self.burst_chance = self._burst_share * (1 - delivered)
        self.chance = delivered / (1 - self.burst_chance) if self.burst_chance < 1 else 0.0
        # A frame that only the extra loss dropped still fills the air at the receiver.
        self.noise_chance = (pdr - delivered) / (1 - delivered) if self.lossy else 0.0
        self.state_until_us = -1.0


class Transmission:
    __slots__ = ("carrier", "links", "on_end", "payload", "retry_until_us", "sender", "target")

    def __init__(
        self,
        sender: Antenna,
        payload: bytes,
        on_end: Callable[[bool], None] | None = None,
        target: bytes | None = None,
    ) -> None:
        """`on_end` is told whether it succeeded. Without a `target` it is a broadcast."""
        self.target = target
        self.retry_until_us = 0.0
        self.sender = sender
        self.payload = payload
        self.on_end = on_end
        self.links: list[Link] = []  # those that have not lost it
        self.carrier: Carrier


class Medium:
    def __init__(self, kernel: Kernel, profile: Profile, rng: random.Random) -> None:
        self._kernel = kernel
        self._profile = profile
        self._random = rng.random
        self._burst_mean_us = 1000.0 * profile.burst_mean_ms
        self._capture_db = profile.capture_db or math.inf
        self._wifi_share = profile.wifi_share
        self.sent = self.received = self.collisions = 0
        self.taps: list[Callable[[int, bytes, bytes], None]] = []
        """Called with the time in microseconds, the sender's address and the payload."""
        self.on_collision: Callable[[Antenna, Antenna], None] | None = None

    def send(self, transmission: Transmission, called_us: float) -> None:
        profile, draw = self._profile, self._random
        low_us, high_us = profile.send_delay_min_us, profile.send_delay_max_us
        if draw() < profile.send_tail_share:
            delay_us = high_us * (profile.send_tail_max_us / high_us) ** draw()
        else:
            delay_us = low_us + (high_us - low_us) * draw()
        transmission.retry_until_us = called_us + _RETRYING_US
        self._back_off(transmission, called_us + delay_us)

    def _back_off(self, transmission: Transmission, idle_us: float) -> None:
        wait_us = _IDLE_US + _BACKOFF_SLOT_US * int(_BACKOFF_SLOTS * self._random())
        self._kernel.schedule(idle_us + wait_us, (self._begin, transmission))

    def _begin(self, transmission: Transmission) -> None:
        now_us, sender, draw = self._kernel.now_us, transmission.sender, self._random
        # A carrier that came up within the last backoff slot has not been noticed yet.
        own = sender.carrier
        if own.end_us > now_us and now_us - own.start_us >= _BACKOFF_SLOT_US:
            self._back_off(transmission, own.end_us)
            return
        if self._wifi_share and draw() < self._wifi_share:
            busy_us = -self._profile.wifi_burst_us * math.log(1.0 - draw())
            self._back_off(transmission, now_us + busy_us)
            return
        end_us = now_us + airtime_us(len(transmission.payload))
        sender.sent_us += end_us - now_us
        sender.locked = None
        carrier = transmission.carrier = Carrier(now_us, end_us)
        sender.carrier = Carrier(-math.inf, own.end_us if own.end_us > end_us else end_us)
        channel, passed = sender.channel, transmission.links
        for link in sender.links:
            receiver = link.receiver
            if link.cut or receiver.channel != channel:
                continue
            if link.lossy:
                if link.state_until_us < now_us:
                    link.in_burst = draw() < link.burst_chance
                    link.state_until_us = now_us - self._burst_mean_us * math.log(1.0 - draw())
                if not link.in_burst and draw() < link.chance:
                    passed.append(link)
                elif draw() >= link.noise_chance:
                    continue
            else:
                passed.append(link)
            if receiver.carrier.end_us > now_us:
                other = receiver.carrier
                receiver.carrier = Carrier(other.start_us, max(other.end_us, end_us))
                if receiver.locked_dbm < link.rssi_dbm + self._capture_db:
                    receiver.locked = None
            else:
                receiver.carrier = receiver.locked = carrier
                receiver.locked_dbm = link.rssi_dbm
        for tap in self.taps:
            tap(int(now_us), sender.address, transmission.payload)
        self._kernel.schedule(end_us, (self._end, transmission))

    def _meets_wifi(self, carrier: Carrier) -> bool:
        """Whether Wi-Fi that the sender could not hear overlapped a frame at one receiver."""
        share = self._wifi_share * self._profile.wifi_hidden_share
        bursts = (carrier.end_us - carrier.start_us) / self._profile.wifi_burst_us
        return self._random() >= (1 - share) * math.exp(-bursts * share / (1 - share))

    def _end(self, transmission: Transmission) -> None:
        now_us, sender, carrier = self._kernel.now_us, transmission.sender, transmission.carrier
        payload = bytearray(transmission.payload)  # quicker to copy from than bytes
        target = transmission.target
        succeeded = target is None
        for link in transmission.links:
            receiver = link.receiver
            if receiver.listener is None or receiver.jammed_until_us > now_us:
                continue
            if target is not None and receiver.address != target:
                continue
            if self._wifi_share and self._meets_wifi(carrier):
                continue
            if receiver.locked is carrier:
                succeeded = True
                self.received += 1
                receiver.listener.arrive(link, payload, now_us)
            else:
                self.collisions += 1
                if self.on_collision:
                    self.on_collision(sender, receiver)
        if not succeeded and now_us < transmission.retry_until_us:
            transmission.links = []
            self._back_off(transmission, now_us)
        elif transmission.on_end:
            self.sent += 1
            transmission.on_end(succeeded)
