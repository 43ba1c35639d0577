"""Takes an update from its offer to the restart. Each `yield` lets the MAC run."""

import binascii
import hashlib
import json

from micropython import const

from mote.platform import ticks
from mote.services import update_format as wire
from mote.services import update_store as store
from mote.services.update_plan import Plan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from mote.platform.config import Config
    from mote.platform.log import Log
    from mote.services.node import Node

    _File = tuple[int, int, str, str]  # first piece, size, digest, path

_MANIFEST = "/update/manifest"
_PATIENCE_MS = const(90_000)  # the root offers at least once a minute, and that starts it again
_LONGEST_NOTICE_MS = const(10_000)  # of a switch; one that seems further off has passed
_HASHED_BYTES = const(1024)  # in one step
_NO_SPACE = const(28)


class _Dropped(Exception):
    """The root has gone quiet, or moved on to a newer update."""


def _matches(path: str, size: int, digest: str) -> "Generator[bool, None, bool]":
    if store.size_of(path) != size:
        return False
    hashed, file = hashlib.sha256(), open(path, "rb")  # noqa: SIM115
    while chunk := file.read(_HASHED_BYTES):
        hashed.update(chunk)
        yield True
    file.close()
    return binascii.hexlify(hashed.digest()[: wire.DIGEST_BYTES]).decode() == digest


class Fetch:
    def __init__(
        self,
        config: "Config",
        log: "Log",
        node: "Node",
        inbox: list[bytes],
        report: "Callable[[int, str], None]",
    ) -> None:
        self._config, self._log, self._node = config, log, node
        self._inbox, self._report = inbox, report
        self._number = 0
        self._file: Any = None
        self._done = self._total = 0  # pieces of files; the manifest does not count
        self._wanted = self._end = 0  # the next piece, and the end of the run that it is in
        self._polled_at = self._missed_at = -1  # `_wanted` at the last offer, and the last gap

    def run(self) -> "Iterator[bool]":
        offer = self._offer_in(self._inbox.pop(0))
        if not offer:
            return
        self._number, size, digest = offer
        latest = store.latest()[0]
        if self._number < latest:
            self._report(
                self._number, "newer=%d %s" % (latest, store.failure("it has a newer one"))
            )
            return
        try:
            if self._number > latest:
                yield from self._update(size, binascii.hexlify(digest).decode())
        except _Dropped:
            self._close()
            return
        except Exception as error:
            from mote.platform.tracebacks import describe

            is_full = isinstance(error, OSError) and error.args[0] == _NO_SPACE
            yield from self._fail("its flash is full" if is_full else describe(error))
        self._report(self._number, store.outcome()[1])

    def _offer_in(self, message: bytes) -> "tuple[int, int, bytes] | None":
        config = self._config
        if not wire.is_offer_to(message, config.id):
            return None
        offer = wire.read_offer(config.key, config.network, message)
        if not offer:
            self._log.warn("warning text=an%20update%20was%20not%20signed%20with%20our%20key")
        return offer

    def _update(self, size: int, digest: str) -> "Iterator[bool]":
        yield from store.tidy(store.NEW)
        store.write(_MANIFEST, b"")
        yield from self._obtain([(0, size, digest, _MANIFEST)])
        plan = Plan(self._config.id)
        with open(_MANIFEST) as manifest:
            for line in manifest:
                plan.take(json.loads(line))
        lacking = []
        for first, size, digest, path in plan.files:
            if not (yield from _matches(path, size, digest)):
                staged = plan.replace(path)
                if not (yield from _matches(staged, size, digest)):  # from before a restart
                    lacking.append((first, size, digest, staged))
        self._done, self._total = 0, sum([wire.pieces_in(file[1]) for file in lacking])
        yield from self._obtain(sorted(lacking))
        yield from plan.complete()
        if plan.moves:
            yield from self._restart(plan)
        store.write(store.marker(self._number, "kept"), b"")
        yield from store.tidy()

    def _obtain(self, files: "list[_File]") -> "Iterator[bool]":
        for at, (first, size, digest, path) in enumerate(files):
            self._wanted = first
            if size and first >= self._end:
                self._end = first
                for following in files[at:]:
                    if following[0] == self._end:
                        self._end += wire.pieces_in(following[1])
                self._ask(False)
                self._polled_at = first
            self._file = open(path, "wb")  # noqa: SIM115
            for left in range(size, 0, -wire.PIECE_BYTES):
                data = yield from self._next_piece()
                self._file.write(data[:left])
                self._wanted += 1
                self._done += 1
                yield True
            self._close()
            if not (yield from _matches(path, size, digest)):
                raise ValueError("a file arrived damaged")

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _ask(self, has_missed: bool) -> None:
        if not self._config.root:
            fields = (
                min(self._done, self._total),
                self._total,
                self._wanted,
                self._end,
                has_missed,
            )
            self._report(
                self._number, "state=fetching done=%d total=%d need=%d,%d missed=%d" % fields
            )

    def _next_piece(self) -> "Generator[bool, None, bytes]":
        if self._config.root:
            with open(store.BUNDLE, "rb") as bundle:
                bundle.seek(self._wanted * wire.PIECE_BYTES)
                return bundle.read(wire.PIECE_BYTES)
        while True:
            message = yield from self._listen()
            piece = wire.read_piece(self._number, message)
            if piece and piece[0] == self._wanted:
                return piece[1]
            if piece and piece[0] > self._wanted and self._missed_at != self._wanted:
                self._ask(True)
                self._missed_at = self._wanted
            elif self._offer_in(message):
                self._ask(self._polled_at == self._wanted)
                self._polled_at = self._wanted

    def _listen(self) -> "Generator[bool, None, bytes]":
        since_ms = self._log.now_ms
        while not self._inbox:
            if ticks.diff(self._log.now_ms, since_ms) > _PATIENCE_MS:
                raise _Dropped
            yield False
        offer = self._offer_in(self._inbox[0])
        if offer and offer[0] > self._number:
            raise _Dropped
        return self._inbox.pop(0)

    def _await_switch(self) -> "Iterator[bool]":
        """All restart at once. One by one, each would wait for its parent to come back."""
        self._report(self._number, "state=restarting")
        while True:
            message = yield from self._listen()
            switch_ms = wire.read_switch(self._number, message)
            if switch_ms is not None:
                break
            if self._offer_in(message):
                self._report(self._number, "state=restarting")
        notice_ms = (switch_ms - (self._node.network_ms() or 0)) & ticks.MASK
        until_ms = ticks.add(self._log.now_ms, notice_ms if notice_ms < _LONGEST_NOTICE_MS else 0)
        while ticks.before(self._log.now_ms, until_ms):
            yield False

    def _restart(self, plan: Plan) -> "Iterator[bool]":
        store.write(store.PLAN, plan.text(self._number, not self._node.app_failure()))
        yield from self._await_switch()
        store.write(store.marker(self._number, "ready"), b"")
        self._node.restart()
        while True:
            self._inbox.clear()
            yield False

    def _fail(self, cause: str) -> "Iterator[bool]":
        try:
            self._close()
        except OSError:
            pass
        yield from store.tidy()
        store.write(store.marker(self._number, "cause"), cause.encode())
        store.write(store.marker(self._number, "failed"), b"")
