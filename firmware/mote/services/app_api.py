"""The `mote` that an app's functions are given. docs/apps.md describes it.

Any method may be called from a callback, so each only copies its arguments and asks the baton.
"""

from mote.limits import APP_MESSAGE_BYTES, PAYLOAD_BYTES
from mote.link.frames import EVERYONE
from mote.platform.baton import Baton
from mote.platform.config import Config
from mote.platform.log import escape, shorten
from mote.platform.tunables import TEXT_BYTES
from mote.services.app_output import Output, encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Api:
    def __init__(
        self, config: Config, baton: Baton, output: Output, clock: "Callable[[], int | None]"
    ) -> None:
        self.id = config.id
        self.name = config.name
        self.is_root = config.root
        self.settings = config.settings
        self.time_ms = clock
        self._baton = baton
        self._output = output

    def send(self, data: "Any") -> bool:
        date_ms = self._baton.now_ms()
        kind, payload = encode(data, PAYLOAD_BYTES)
        return self._baton.ask(self._output.send_reading, kind, payload, date_ms)

    def send_down(self, data: "Any", to: "int | None" = None) -> bool:
        if not self.is_root or not (to is None or 0 < to < EVERYONE):
            raise ValueError("only the root sends down, to an id or to None for all")
        payload = encode(data, APP_MESSAGE_BYTES)[1]
        return self._baton.ask(self._output.send_message, to or EVERYONE, payload)

    def log(self, text: "Any") -> None:
        line = "app text=" + escape(shorten(str(text), TEXT_BYTES))
        self._baton.ask(self._output.say, line)

    def battery(self, millivolts: float) -> None:
        if not 100 <= millivolts < 100_000:
            raise ValueError("battery takes millivolts, such as 3700, not %r" % millivolts)
        self._baton.ask(self._output.note_battery, round(millivolts))
