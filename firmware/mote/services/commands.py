"""Commands that a mote carries out once and in order, and confirms.

The host numbers them within a session, and repeats each until it is confirmed. It also says which
is the first that it still waits for, so that one it has given up on blocks no other.
"""

import struct

from micropython import const

from mote.platform import overlay, ticks
from mote.platform.config import Config
from mote.platform.log import Log, escape
from mote.services.tunables import BLINK_MS, SESSIONS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.platform.led import Led
    from mote.services.application import Application
    from mote.services.node import Node

VERBS = (b"app", b"blink", b"reboot")
_APP = const(0)
_BLINK = const(1)
_REBOOT = const(2)
HEAD_FORMAT = "<HHHB"  # session, number, the first still awaited, verb
_HEAD_BYTES = const(7)


class Commands:
    def __init__(self, config: Config, log: Log, app: "Application", node: "Node") -> None:
        self._config = config
        self._log = log
        self._app = app
        self._node = node
        # For each session, the last number carried out and the cause of each recent failure.
        self._sessions: list[tuple[int, int, dict[int, str]]] = []
        self.led: Led | None = None
        self._blink_ms = 0

    def hear(self, payload: bytes) -> None:
        if len(payload) < _HEAD_BYTES:
            return
        session, number, first, verb = struct.unpack_from(HEAD_FORMAT, payload)
        known = [entry for entry in self._sessions if entry[0] == session]
        _, last, failures = known[0] if known else (session, 0, {})
        if number > last:
            if number not in (last + 1, first):
                return
            cause = self._carry_out(verb, payload[_HEAD_BYTES:])
            if cause == "busy":
                return
            failures = {n: why for n, why in failures.items() if n >= max(first, number - 32)}
            if cause:
                failures[number] = cause
            others = [entry for entry in self._sessions if entry[0] != session]
            self._sessions = others[1 - SESSIONS :] + [(session, number, failures)]
        cause = failures.get(number, "")
        self._log.report(
            "confirm session=%d n=%d ok=%d cause=%s" % (session, number, not cause, cause or "-")
        )

    def pass_to_app(self, data: bytes) -> str:
        """Gives why it could not be, or an empty text."""
        cause = self._app.deliver(self._node.root(), data)
        if cause != "busy":
            self._log.add("down data=" + escape(data))
        return cause

    def _carry_out(self, verb: int, data: bytes) -> str:
        if verb == _APP:
            return self.pass_to_app(data)
        if verb == _BLINK:
            return self._start_blinking(data)
        if verb == _REBOOT:
            self._node.restart()
            return ""
        return "unknown"

    def _start_blinking(self, gpio: bytes) -> str:
        from mote.platform.led import Led

        try:
            self.led = Led(int(gpio) if gpio else self._config.led)
        except (ValueError, OSError):
            return "no_such_pin"
        self._blink_ms = self._log.now_ms
        return ""

    def blink(self, now_ms: int) -> None:
        """Call often while there is a `led`."""
        if self.led:
            elapsed_ms = ticks.diff(now_ms, self._blink_ms)
            self.led.light(elapsed_ms < BLINK_MS and not elapsed_ms & 256)
            if elapsed_ms >= BLINK_MS:
                self.led = None
                overlay.unload("platform.led")
