"""Takes an update from its offer to the restart. Each `yield` lets the MAC run."""

import binascii
import hashlib
import json

from micropython import const

from mote.platform import ticks
from mote.platform.tracebacks import describe
from mote.services import update_format as wire
from mote.services import update_store as store
from mote.services.update_plan import Plan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from mote.platform.config import Config
    from mote.platform.log import Log

    _File = tuple[int, int, str, str]  # first piece, size, digest, path

_MANIFEST = "/update/manifest"
_PATIENCE_MS = const(90_000)  # the root offers at least once a minute, and that starts it again
_QUIET_MS = const(4000)  # a relay that restarted sooner would cut off those behind it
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
        node: "Any",
        inbox: list[bytes],
        report: "Callable[[int, str], None]",
    ) -> None:
        self._config, self._log, self._node = config, log, node
        self._inbox, self._report = inbox, report
        self._number = 0
        self._file: Any = None
        self._heard_ms = log.now_ms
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
            index, data = yield from self._listen(_PATIENCE_MS)
            if index is None:
                raise _Dropped
            if index == self._wanted:
                return data
            if index < 0:
                self._ask(self._polled_at == self._wanted)
                self._polled_at = self._wanted
            elif self._wanted < index < self._end and self._missed_at != self._wanted:
                self._ask(True)
                self._missed_at = self._wanted

    def _listen(self, patience_ms: int) -> "Generator[bool, None, tuple[int | None, bytes]]":
        """The index and data of the next piece. The index is -1 for an offer, None for silence."""
        while self._inbox or ticks.diff(self._log.now_ms, self._heard_ms) < patience_ms:
            if not self._inbox:
                yield False
                continue
            message = self._inbox.pop(0)
            piece, offer = wire.read_piece(self._number, message), self._offer_in(message)
            if offer and offer[0] > self._number:
                self._inbox.insert(0, message)
                raise _Dropped
            if piece or (offer and offer[0] == self._number):
                self._heard_ms = self._log.now_ms
                return piece or (-1, b"")
        return None, b""

    def _restart(self, plan: Plan) -> "Iterator[bool]":
        self._report(self._number, "state=restarting")
        while not self._config.root and (yield from self._listen(_QUIET_MS))[0] is not None:
            pass
        store.write(store.PLAN, plan.text(self._number, not self._node.app_failure()))
        yield True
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
