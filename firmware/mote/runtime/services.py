"""Gives each service its turn between slots, and hands it the lines and messages meant for it."""

from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.config import Config
from mote.platform.console import Console
from mote.platform.log import Log
from mote.services.application import Application
from mote.services.health import Health
from mote.services.tunables import BUSY_MS, BUSY_POLL_MS, HOST_POLL_MS, IDLE_POLL_MS
from mote.services.updates import Updates
from mote.transport import downlink
from mote.transport.transport import Transport

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.services.commands import Commands
    from mote.services.node import Node


class Services:
    def __init__(
        self,
        config: Config,
        board: Board,
        console: Console,
        log: Log,
        transport: Transport,
        node: "Node",
    ) -> None:
        self._console = console
        self._log = log
        self._downlink = transport.downlink
        self.health = Health(config, log, transport, node)
        log.relay_to(self.health.relay)
        self.app = Application(config, log, transport.readings, transport.downlink, node)
        self._config = config
        self._node = node
        self._commands: Commands | None = None
        self.updates = Updates(config, log, node)
        self.gateway = None
        if config.root:
            from mote.runtime.root import Gateway, Hold

            hold = Hold(board, log, transport.tag)
            self.gateway = Gateway(log, transport, hold, self.app, self.updates.reported)
        self._due_ms = self._polled_ms = log.now_ms
        self._busy_ms: int | None = None

    def keep_busy(self) -> None:
        """Poll often for a while."""
        self._busy_ms = now_ms = self._log.now_ms
        if ticks.diff(self._due_ms, now_ms) > BUSY_POLL_MS:
            self._due_ms = ticks.add(now_ms, BUSY_POLL_MS)

    def is_busy(self) -> bool:
        """Whether something goes on that a sleep would cut short."""
        return (
            self._busy_ms is not None
            or self.updates.busy
            or bool(self._commands and self._commands.led)
        )

    def has_mail(self) -> bool:
        """Whether a frame that was heard has left work."""
        return bool(self._downlink.inbox) or bool(self.gateway and self.gateway.has_work())

    def wait_ms(self, now_ms: int, with_app: bool) -> int:
        """How long until there is something to do."""
        if self.has_mail():
            return 0
        wait_ms = ticks.diff(self._due_ms, now_ms)
        return min(wait_ms, ticks.diff(self.app.due_ms, now_ms)) if with_app else wait_ms

    def work(self, now_ms: int, with_app: bool, has_time: bool) -> None:
        """Do one short piece of work."""
        if with_app and not ticks.before(now_ms, self.app.due_ms):
            self.app.tick(now_ms)
            self.health.poll(self._log.now_ms)
        elif self._downlink.inbox:
            self._open(*self._downlink.take())
            self._due_ms = now_ms
        elif not ticks.before(now_ms, self._due_ms):
            self._due_ms = ticks.add(now_ms, self._poll(now_ms))
        elif self.gateway and self.gateway.has_work():
            self.gateway.work(has_time)

    def _poll(self, now_ms: int) -> int:
        """Gives how long the next poll can wait."""
        line = self._console.read_line()
        if line:
            self._obey(line.split(b" "))
            return 0
        hold = self.gateway.hold if self.gateway else None
        is_time = ticks.apart(now_ms, self._polled_ms) >= IDLE_POLL_MS
        if is_time:
            self._polled_ms = now_ms
            self.health.poll(now_ms)
            if hold:
                hold.poll(now_ms)
        if (is_time or self.updates.busy) and self.updates.poll(now_ms):
            return 0
        if self._commands:
            self._commands.blink(now_ms)
        if self._busy_ms is not None and ticks.diff(now_ms, self._busy_ms) > BUSY_MS:
            self._busy_ms = None
        if self.is_busy():
            return BUSY_POLL_MS
        if hold and hold.has_host:
            return BUSY_POLL_MS if hold.is_pressed() else HOST_POLL_MS
        return IDLE_POLL_MS

    def _open(self, kind: int, payload: bytes) -> None:
        if kind == downlink.APP:
            self._load_commands().pass_to_app(payload)
        elif kind == downlink.COMMAND:
            self._load_commands().hear(payload)
        elif kind == downlink.REPORT:
            self.health.owe(("hello", "state", "units", "stats", "links"))
        elif kind == downlink.UPDATE:
            self.updates.hear(payload)
        elif kind == downlink.SHAPE:
            self.app.hear_shape(payload)

    def _load_commands(self) -> "Commands":
        from mote.services.commands import Commands as Loaded

        self._commands = self._commands or Loaded(self._config, self._log, self.app, self._node)
        return self._commands

    def _obey(self, words: list[bytes]) -> None:
        from mote.runtime.terminal import obey

        if words[0] != b"host":
            self.keep_busy()
        obey(words, self._log, self.health, self.updates, self.gateway)
