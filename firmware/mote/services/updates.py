"""Updates by radio. This part stays in the heap, and loads the rest only while it has work.

The root floods a signed offer that names the motes it waits for. Each of them asks for the pieces
that it lacks, and restarts; main.py switches the files, and the mote keeps them if it comes up
well. docs/update.md has the whole story, and the formats.
"""

from micropython import const

from mote.platform import overlay
from mote.services import update_format as wire
from mote.services import update_store as store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from mote.platform.config import Config
    from mote.platform.log import Log
    from mote.services.node import Node
    from mote.services.update_server import Server

_INBOX_MESSAGES = const(8)  # two seconds of the flood: far longer than flash takes to erase


class Updates:
    def __init__(self, config: "Config", log: "Log", node: "Node") -> None:
        self._config, self._log, self._node = config, log, node
        self._inbox: list[bytes] = []
        self._job: Iterator[bool] | None = None
        self._server: Server | None = None
        self._has_looked = False
        self.busy = False

    def hear(self, payload: bytes) -> None:
        is_wanted = self._job or wire.is_offer_to(payload, self._config.id)
        if is_wanted and len(self._inbox) < _INBOX_MESSAGES:
            self._inbox.append(bytes(payload))
            self.busy = True

    def obey(self, words: list[bytes]) -> None:
        if self._config.root:
            self._serve().obey(words[1:])
        else:
            self._log.add("upload ok=0 cause=not_root")

    def reported(self, origin: int, text: str) -> None:
        if self._server:
            self._server.reported(origin, text)

    def poll(self, now_ms: int) -> bool:
        """Takes one short step. True if there was one to take."""
        worked = self._step()
        server = self._server
        if server:
            worked = worked or server.poll(now_ms)
            if server.is_done():
                self._server = None
                overlay.unload("services.update_server")
        self.busy = bool(
            self._job or self._inbox or (self._server and self._server.is_busy(now_ms))
        )
        return worked

    def _step(self) -> bool:
        if not self._has_looked:
            self._take_up_unfinished()
        elif self._job:
            try:
                return next(self._job)
            except StopIteration:
                self._job = None
                overlay.unload("services.update_fetch")
                overlay.unload("services.update_trial")
        elif self._inbox:
            from mote.services.update_fetch import Fetch

            self._job = Fetch(self._config, self._log, self._node, self._inbox, self._report).run()
        else:
            return False
        return True

    def _take_up_unfinished(self) -> None:
        self._has_looked = True
        if self._config.root and store.exists(store.WAITING):
            self._serve()
        if store.exists(store.PLAN):
            from mote.services.update_trial import judge

            self._job = judge(self._log, self._node, self._inbox, self._report)

    def _serve(self) -> "Server":
        if not self._server:
            from mote.services.update_server import Server as Loaded

            self._server = Loaded(self._config, self._log, self._node, self.hear)
        return self._server

    def _report(self, number: int, fields: str) -> None:
        text = "update number=%d %s" % (number, fields)
        self._log.report(text)
        self.reported(self._config.id, text)
