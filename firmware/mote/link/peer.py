"""What the link layer keeps of one boot of another mote."""

from mote.platform import ticks


class Peer:
    def __init__(self, mote: int, address: bytes, tag: int, seq: int, now_ms: int) -> None:
        self.id = mote
        self.address = address
        self.tag = tag
        self.seq = seq
        self.heard_ms = now_ms
        self.version = -1  # of its state, as last read in full

    def hear(self, seq: int, now_ms: int) -> int:
        """Take a frame that is newer than the last. Gives how many were missed between them."""
        missed = seq - self.seq - 1
        self.seq = seq
        self.heard_ms = now_ms
        return missed

    def pause(self, duration_ms: int, now_ms: int) -> None:
        """Leave a time in which it was not expected to speak out of its silence."""
        silent_ms = ticks.diff(now_ms, self.heard_ms)
        self.heard_ms = ticks.add(self.heard_ms, min(duration_ms, silent_ms))

    def have_read(self, version: int) -> None:
        self.version = version

    def read_again(self) -> None:
        """Take its next frame for news, since not all that it says is kept."""
        self.version = -1
