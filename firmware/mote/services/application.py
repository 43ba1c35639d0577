"""Runs the user's app.py. docs/apps.md describes what an app sees."""

import random

from mote.limits import PAYLOAD_BYTES
from mote.link.frames import EVERYONE
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log, escape
from mote.platform.tracebacks import describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Network(Protocol):
        def offer(self, payload: bytes) -> bool: ...

        def send_down(self, to: int, payload: bytes) -> bool: ...


_FILE = '"app.py"'  # as a traceback names it


def _payload(data: "Any") -> bytes:
    payload = bytes(data) if isinstance(data, (bytes, bytearray)) else str(data).encode()
    if len(payload) > PAYLOAD_BYTES:
        raise ValueError("%d bytes is over the limit of %d" % (len(payload), PAYLOAD_BYTES))
    return payload


class Api:
    """The `mote` that an app's functions are given."""

    def __init__(self, config: Config, network: "Network", log: Log) -> None:
        self.id = config.id
        self.name = config.name
        self.is_root = config.root
        self._network = network
        self._log = log

    def send(self, data: "Any") -> bool:
        return self._network.offer(_payload(data))

    def send_down(self, data: "Any", to: "int | None" = None) -> bool:
        if not self.is_root or not (to is None or 0 < to < EVERYONE):
            raise ValueError("only the root sends down, to an id or to None for all")
        return self._network.send_down(to or EVERYONE, _payload(data))

    def log(self, text: "Any") -> None:
        self._log.add("app text=" + escape(str(text)[:120]))


class Application:
    def __init__(self, config: Config, network: "Network", log: Log) -> None:
        self.api = Api(config, network, log)
        self._offered = 0
        self._log = log
        self._interval_ms = config.interval_ms
        self.due_ms = ticks.add(log.now_ms, random.randrange(config.interval_ms))
        self._module: Any = None
        self._default = False

    def start(self) -> None:
        try:
            self._module = __import__("app")
        except (Exception, SystemExit) as error:
            self._default = isinstance(error, ImportError) and "'app'" in str(error)
            if not self._default:
                self._log.error("app", describe(error, _FILE))
        self._call("setup")

    def tick(self, now_ms: int) -> None:
        late = ticks.diff(now_ms, self.due_ms) > self._interval_ms
        self.due_ms = ticks.add(now_ms if late else self.due_ms, self._interval_ms)
        if not self._default:
            self._call("read")
        elif not self.api.is_root:
            self.api.send(self._offered)
            self._offered += 1

    def deliver(self, sender: int, payload: bytes) -> None:
        self._call("receive", sender, payload)

    def _call(self, name: str, *arguments: "Any") -> None:
        function = getattr(self._module, name, None)
        if function:
            try:
                reading = function(self.api, *arguments)
                if name == "read" and reading is not None:
                    self.api.send(reading)
            except (Exception, SystemExit) as error:
                text = describe(error, _FILE)
                self._log.error("app", text if _FILE in text else "%s: %s" % (name, text))
