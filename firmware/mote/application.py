"""Runs the user's app.py. docs/apps.md describes what an app sees."""

import io
import random
import sys

from mote import ticks
from mote.config import Config
from mote.downlink import EVERYONE
from mote.log import Log, escape
from mote.wire import PAYLOAD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.runner import Runner

_FILE = '"app.py"'  # as a traceback names it
_LINKED = 'File "mote"'
_NAMES_FILE = "mote/names.txt"


def describe(error: BaseException, file: str = "") -> str:
    """Where and what, from a traceback. Where is its last place in `file`, if it has one."""
    text = io.StringIO()
    sys.print_exception(error, text)
    lines = text.getvalue().split("\n")[:-1]
    place = ""
    for line in lines[:-1]:
        if file in line:
            place = line.strip() + " "
    if place.startswith(_LINKED):
        # The linker has dropped line numbers and renamed functions, and lists their true names.
        alias = place.split()[-1]
        with open(_NAMES_FILE) as names:
            for line in names:
                if line.split()[0] == alias:
                    place = "in %s " % line.split()[1]
    return place + lines[-1].strip()


def _payload(data: "Any") -> bytes:
    payload = bytes(data) if isinstance(data, (bytes, bytearray)) else str(data).encode()
    if len(payload) > PAYLOAD_BYTES:
        raise ValueError("%d bytes is over the limit of %d" % (len(payload), PAYLOAD_BYTES))
    return payload


class Api:
    """The `mote` that an app's functions are given."""

    def __init__(self, config: Config, runner: "Runner") -> None:
        self.id = config.id
        self.name = config.name
        self.is_root = config.root
        self._runner = runner

    def send(self, data: "Any") -> bool:
        mote, log = self._runner.mote, self._runner.log
        uplink = mote.uplink
        queued = uplink.offer(_payload(data))
        log.add("%s tag=%d n=%d" % ("sent" if queued else "refused", uplink.tag, uplink.number - 1))
        mote.has_traffic(log.now_ms)
        return queued

    def send_down(self, data: "Any", to: "int | None" = None) -> bool:
        if not self.is_root or not (to is None or 0 < to < EVERYONE):
            raise ValueError("only the root sends down, to an id or to None for all")
        return self._runner.mote.send_down(to or EVERYONE, _payload(data))

    def log(self, text: "Any") -> None:
        self._runner.log.add("app text=" + escape(str(text)[:120]))


class Application:
    def __init__(self, config: Config, runner: "Runner", log: Log) -> None:
        self.api = Api(config, runner)
        self._runner = runner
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
            self.api.send(self._runner.mote.uplink.number)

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
