"""Runs the user's app.py. docs/apps.md describes what an app sees."""

import random

from mote.limits import APP_MESSAGE_BYTES, PAYLOAD_BYTES
from mote.link.frames import EVERYONE
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log, escape, shorten
from mote.platform.tracebacks import describe
from mote.platform.tunables import TEXT_BYTES
from mote.transport import downlink, records
from mote.transport.downlink import Downlink
from mote.transport.lane import Lane

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.services.node import Node

_FILE = '"app.py"'  # as a traceback names it


def _payload(data: "Any", most: int) -> bytes:
    payload = bytes(data) if isinstance(data, (bytes, bytearray)) else str(data).encode()
    if len(payload) > most:
        raise ValueError("%d bytes is over the limit of %d" % (len(payload), most))
    return payload


class Api:
    """The `mote` that an app's functions are given."""

    def __init__(self, config: Config, log: Log, readings: Lane, down: Downlink) -> None:
        self.id = config.id
        self.name = config.name
        self.is_root = config.root
        self._log = log
        self._readings = readings
        self._down = down

    def send(self, data: "Any") -> bool:
        lane, log = self._readings, self._log
        kind = records.TEXT if isinstance(data, str) else records.LITERAL
        if isinstance(data, (bytes, bytearray)):
            kind = records.BYTES
        queued = lane.offer(kind, _payload(data, PAYLOAD_BYTES), log.now_ms)
        log.add("%s tag=%d n=%d" % ("sent" if queued else "refused", lane.tag, lane.number - 1))
        return queued

    def send_down(self, data: "Any", to: "int | None" = None) -> bool:
        if not self.is_root or not (to is None or 0 < to < EVERYONE):
            raise ValueError("only the root sends down, to an id or to None for all")
        return self._down.send(to or EVERYONE, downlink.APP, _payload(data, APP_MESSAGE_BYTES))

    def log(self, text: "Any") -> None:
        self._log.report("app text=" + escape(shorten(str(text), TEXT_BYTES)))


class Application:
    def __init__(
        self, config: Config, log: Log, readings: Lane, down: Downlink, node: "Node"
    ) -> None:
        self.api = Api(config, log, readings, down)
        self._log = log
        self._readings = readings
        self._interval_ms = config.interval_ms
        self.due_ms = ticks.add(log.now_ms, random.randrange(config.interval_ms))
        self.failure: str | None = None
        self._module: Any = None
        self._default = self._is_stopped = False

    def start(self) -> None:
        failure = ""
        try:
            self._module = __import__("app")
        except (Exception, SystemExit) as error:
            self._default = isinstance(error, ImportError) and "'app'" in str(error)
            if not self._default:
                failure = describe(error, _FILE)
                self._log.error("app stage=load", failure)
        self.failure = failure or self._call("setup")

    def stop(self) -> None:
        """Take no more readings."""
        self._is_stopped = True

    def tick(self, now_ms: int) -> None:
        late = ticks.diff(now_ms, self.due_ms) > self._interval_ms
        self.due_ms = ticks.add(now_ms if late else self.due_ms, self._interval_ms)
        if self._is_stopped:
            return
        if not self._default:
            self._call("read")
        elif not self.api.is_root:
            self.api.send(self._readings.number)

    def deliver(self, sender: int, payload: bytes) -> str:
        """Hand over a message from the root. Gives `busy` if it should come again."""
        self._call("receive", sender, payload)
        return ""

    def receive_reading(self, record: bytes) -> bytes:
        """On the root. Gives the record as it is to be printed."""
        self._call("receive", records.identify(record)[0], record[records.HEADER_BYTES :])
        return record

    def hear_shape(self, payload: bytes) -> None:
        pass

    def describe(self) -> list[str]:
        return []

    def _call(self, name: str, *arguments: "Any") -> str:
        function = getattr(self._module, name, None)
        if function:
            try:
                reading = function(self.api, *arguments)
                if name == "read" and reading is not None:
                    self.api.send(reading)
            except (Exception, SystemExit) as error:
                text = describe(error, _FILE)
                self._log.error("app", text if _FILE in text else "%s: %s" % (name, text))
                return text
        return ""
