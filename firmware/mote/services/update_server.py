"""The root's part: takes a bundle from the host, and floods the pieces that motes ask for.

Motes take pieces only in order, so the lowest that anyone wants goes first. One that has missed
some holds the others up for just as long as it takes to send those again.
"""

import binascii

from micropython import const

from mote.limits import MAX_MOTES
from mote.platform import ticks
from mote.services import update_format as wire
from mote.services import update_store as store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mote.platform.config import Config
    from mote.platform.log import Log
    from mote.services.node import Node

_FIRST_GAP_MS = const(6000)  # between offers: time for an answer from the deepest mote
_BUSY_GAP_MS = const(20_000)  # while pieces flow, offers only serve to show progress
_LONGEST_GAP_MS = const(60_000)  # how soon a mote that was off catches up
_BUSY_MS = const(30_000)  # after the last news: the host or a mote may be about to go on
_SETTLED_MS = const(15_000)  # with no news for this long, the motes that are ready go ahead
_LONGEST_HOLD_MS = const(60_000)  # and after this long, even if one keeps asking for pieces
_NOTICE_MS = const(5000)  # of the switch: the flood takes about 0.3 s a hop
_GATHER_MS = const(1000)  # the host names the motes in several lines
_LONGEST_SLEEP_MS = const(600_000)
_WAKES_PER_OFFER = const(5)  # a mote that is off must not cost the others their batteries
_MAX_RUNS = const(32)
_NO_SPACE = const(28)


class Server:
    def __init__(
        self,
        config: "Config",
        log: "Log",
        node: "Node",
        send_to_self: "Callable[[bytes], None]",
    ) -> None:
        self._config, self._log = config, log
        self._node, self._send_to_self = node, send_to_self
        self._upload: Any = None  # the bundle, while the host writes it
        self._uploaded = 0
        self._runs: dict[int, int] = {}  # the next piece to send, by the end of its run
        self._unoffered: list[int] = []
        self._asleep_ms = min(config.interval_ms, _LONGEST_SLEEP_MS) if config.sleep else 0
        self._ready: set[int] = set()
        self._gap_ms = _FIRST_GAP_MS
        self._sent_ms = self._offered_ms = self._news_ms = self._ready_ms = log.now_ms
        self._set_offer(store.read(store.OFFER))
        # For each mote that has not said how it ended: the piece that it last had sent again.
        self._waiting = {int(mote): -1 for mote in store.read(store.WAITING).split()}
        self._stored = len(self._waiting)

    def _set_offer(self, offer: bytes) -> None:
        signed = wire.read_offer(self._config.key, self._config.network, offer)
        self._offer, self._number = offer, signed[0] if signed else 0
        self._piece = -1, b""

    def is_done(self) -> bool:
        return not (self._upload or self._waiting or self._stored)

    def is_busy(self, now_ms: int) -> bool:
        return ticks.apart(now_ms, self._news_ms) < _BUSY_MS

    def obey(self, words: list[bytes]) -> None:
        try:
            cause = self._carry_out(words)
        except ValueError:
            cause = "malformed"
        except OSError as error:
            cause = "full" if error.args[0] == _NO_SPACE else "flash"
            self._forget()
        if self._upload:
            self._news_ms = self._log.now_ms
        number = max(self._number, store.latest()[0]) if cause == "old" else self._number
        fields = (not cause, number, self._uploaded, cause or "-")
        self._log.add("upload ok=%d number=%d next=%d cause=%s" % fields)

    def _carry_out(self, words: list[bytes]) -> str:
        if len(words) == 2 and words[0] == b"begin":
            return self._begin(binascii.unhexlify(words[1]))
        if len(words) == 4 and words[0] == b"put":
            return self._put(int(words[1]), int(words[2]), binascii.a2b_base64(words[3]))
        if len(words) == 3 and words[0] == b"offer":
            return self._wait_for(int(words[1]), [int(mote) for mote in words[2].split(b",")])
        return "malformed"

    def _begin(self, offer: bytes) -> str:
        signed = wire.read_offer(self._config.key, self._config.network, offer)
        if not signed or len(offer) != wire.OFFER_BYTES:
            return "key"
        is_again = self._upload and offer == self._offer
        if signed[0] <= max(self._number, store.latest()[0]) and not is_again:
            return "old"
        self._forget()
        store.write(store.BUNDLE, b"")
        self._upload, self._uploaded = open(store.BUNDLE, "wb"), 0  # noqa: SIM115
        self._set_offer(offer)
        return ""

    def _forget(self) -> None:
        upload, self._upload = self._upload, None
        self._waiting, self._runs, self._unoffered, self._stored = {}, {}, [], 0
        self._ready.clear()
        self._set_offer(b"")
        try:
            if upload:
                upload.close()
        except OSError:
            pass
        for path in (store.WAITING, store.OFFER, store.BUNDLE):
            store.remove(path)

    def _put(self, index: int, checksum: int, data: bytes) -> str:
        if not self._upload:
            return "closed"
        if len(data) != wire.PIECE_BYTES or binascii.crc32(data, self._number) != checksum:
            return "malformed"
        if index == self._uploaded:
            self._upload.write(data)
            self._uploaded += 1
        return ""

    def _wait_for(self, number: int, motes: list[int]) -> str:
        if not number or number != self._number:
            return "closed"
        if (
            min(motes) < 1
            or max(motes) > 0xFFFE
            or len(set(motes) | set(self._waiting)) > MAX_MOTES
        ):
            return "malformed"
        if self._upload:
            self._upload.close()
            self._upload = None
            store.write(store.OFFER, self._offer)
            self._gap_ms = _GATHER_MS
            self._sent_ms = self._news_ms = self._log.now_ms
        for mote in motes:
            self._waiting.setdefault(mote, -1)
        self._store_waiting()
        self._gap_ms = min(self._gap_ms, _FIRST_GAP_MS)
        return ""

    def _store_waiting(self) -> None:
        if self._waiting:
            store.write(store.WAITING, " ".join([str(mote) for mote in self._waiting]).encode())
        else:
            store.remove(store.WAITING)
        self._stored = len(self._waiting)

    def reported(self, origin: int, text: str) -> None:
        try:
            fields = dict([word.split("=", 1) for word in text.split()[1:]])
            if origin not in self._waiting or int(fields["number"]) != self._number:
                return
            self._news_ms, self._gap_ms = self._log.now_ms, _FIRST_GAP_MS
            self._ready.discard(origin)
            if fields["state"] in ("kept", "failed"):
                del self._waiting[origin]
                self._sent_ms = self._news_ms  # no new offer while the answers still come in
            elif fields["state"] == "restarting":
                self._ready.add(origin)
                self._ready_ms = self._news_ms
            else:
                start, end = fields["need"].split(",")
                self._want(origin, int(start), int(end), fields["missed"] == "1")
        except (ValueError, KeyError):
            pass

    def _want(self, mote: int, start: int, end: int, has_missed: bool) -> None:
        runs = self._runs
        if not 0 <= start < end <= min(0xFFFF, store.size_of(store.BUNDLE) // wire.PIECE_BYTES):
            return
        if end in runs:
            # All ask for a run at once, and those who are heard last are already getting it.
            # One that gets nothing at all must not send everyone back time and again.
            if not has_missed or (self._waiting[mote] == start and self._lowest() >= 0):
                return
            self._waiting[mote] = start
        elif len(runs) >= _MAX_RUNS:
            return
        runs[end] = min(start, runs.get(end, start))

    def _lowest(self) -> int:
        """The piece to send next, or -1."""
        return min([start for end, start in self._runs.items() if start < end] or [-1])

    def poll(self, now_ms: int) -> bool:
        if self._upload:
            if not self.is_busy(now_ms):  # the host has gone
                self._forget()
            return False
        index = self._lowest()
        if index < 0 and self._is_time_to_switch(now_ms):
            return self._send_switch(now_ms)
        if self._unoffered:
            return self._send_offer(now_ms)
        if index >= 0 and ticks.apart(now_ms, self._offered_ms) < _BUSY_GAP_MS:
            return self._send_piece(now_ms, index)
        if index >= 0 or not self._waiting or ticks.apart(now_ms, self._sent_ms) >= self._gap_ms:
            self._begin_offers(now_ms, index < 0)
            return True
        return False

    def _is_time_to_switch(self, now_ms: int) -> bool:
        others_are_ready = len(self._ready) > (self._config.id in self._ready)
        settled_ms = _SETTLED_MS + (0 if others_are_ready else self._asleep_ms)
        return bool(self._ready) and (
            len(self._ready) == len(self._waiting)
            or ticks.apart(now_ms, self._news_ms) > settled_ms
            or (others_are_ready and ticks.apart(now_ms, self._ready_ms) > _LONGEST_HOLD_MS)
        )

    def _send_switch(self, now_ms: int) -> bool:
        message = wire.make_switch(
            self._number, ((self._node.network_ms() or 0) + _NOTICE_MS) & ticks.MASK
        )
        if self._ready != {self._config.id} and not self._node.send_down(message):
            return False
        self._send_to_self(message)
        self._ready.clear()
        self._sent_ms = self._news_ms = now_ms
        self._gap_ms = _NOTICE_MS + _FIRST_GAP_MS
        return True

    def _begin_offers(self, now_ms: int, is_idle: bool) -> None:
        self._sent_ms = self._offered_ms = now_ms
        if not self._number:  # the key has changed
            self._waiting.clear()
        if is_idle:
            self._runs.clear()
            longest_ms = max(_LONGEST_GAP_MS, _WAKES_PER_OFFER * self._asleep_ms)
            self._gap_ms = max(_FIRST_GAP_MS, min(2 * self._gap_ms, longest_ms))
        if self._stored != len(self._waiting):
            self._store_waiting()
        self._unoffered = [mote for mote in self._waiting if mote not in self._ready]
        own = self._config.id
        if own in self._unoffered:
            self._unoffered.remove(own)
            self._send_to_self(wire.address_offer(self._offer, [own]))

    def _send_offer(self, now_ms: int) -> bool:
        if not self._node.send_down(
            wire.address_offer(self._offer, self._unoffered[: wire.IDS_PER_OFFER])
        ):
            return False
        self._unoffered = self._unoffered[wire.IDS_PER_OFFER :]
        self._sent_ms = self._offered_ms = now_ms
        return True

    def _send_piece(self, now_ms: int, index: int) -> bool:
        if self._piece[0] != index:  # most tries find the flood full, and reading flash is slow
            with open(store.BUNDLE, "rb") as bundle:
                bundle.seek(index * wire.PIECE_BYTES)
                self._piece = index, bundle.read(wire.PIECE_BYTES)
        if not self._node.send_down(wire.make_piece(self._number, index, self._piece[1])):
            return False
        for end in self._runs:
            if self._runs[end] == index < end:
                self._runs[end] += 1
        self._sent_ms = self._news_ms = now_ms
        return True
