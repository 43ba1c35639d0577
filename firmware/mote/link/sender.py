"""Numbers, dates and signs the mote's frames."""

import random
import struct

from mote.link import frames
from mote.link.frames import NO_LAG
from mote.platform import ticks
from mote.platform.config import Config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.link.auth import Auth
    from mote.link.clock import Clock, RootClock


class Sender:
    def __init__(self, config: Config, address: bytes, clock: "Clock | RootClock") -> None:
        self._config = config
        self._address = address
        self._clock = clock
        self.tag = random.getrandbits(16)
        self.seq = random.getrandbits(28)
        self.room = frames.FRAME_BYTES - (frames.SIGNATURE_BYTES if config.key else 0)
        self._version = 0  # counts changes of state, so that receivers can skip what they know
        self._planned_us: int | None = None
        self._lag_us = NO_LAG

    def note_new_state(self) -> None:
        self._version = (self._version + 1) & 0xFF

    def begin(self) -> bytearray:
        """A frame for sections to be added to, up to `room` bytes in all."""
        self.seq += 1
        if self.seq >> 30:
            raise OverflowError("frame numbers used up")  # after years; the mote starts afresh
        return bytearray(frames.HEADER_BYTES)

    def seal(
        self,
        frame: bytearray,
        flags: int,
        parent: int,
        root_seq: int,
        turn_us: int,
        auth: "Auth | None",
    ) -> None:
        """Fill in the header of a frame that is to go at `turn_us`, and sign it."""
        planned_us = self._clock.network_us(turn_us)
        struct.pack_into(
            frames.HEADER,
            frame,
            0,
            frames.PROTOCOL,
            self._config.network,
            flags | frames.SIGNED if auth else flags,
            self._version,
            self._config.id,
            parent,
            self.tag,
            self.seq,
            root_seq,
            planned_us,
            self._lag_us,
            (planned_us - turn_us) & 0xFFFF,
            self._clock.skew,
        )
        if flags & frames.FURTHER:
            self._planned_us = None
        else:
            self._planned_us, self._lag_us = planned_us, NO_LAG
        if auth:
            frame.extend(auth.signature(self._address, frame))

    def sent(self, ended_us: int) -> None:
        """Note when the frame really ended, for the next one to tell."""
        if self._planned_us is None:
            return
        lag_us = ticks.diff(self._clock.network_us(ended_us), self._planned_us)
        if 0 <= lag_us < NO_LAG:
            self._lag_us = lag_us
