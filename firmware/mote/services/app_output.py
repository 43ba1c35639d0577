"""What an app has to say: readings, messages, and what a host may ask to hear again."""

from mote.limits import PAYLOAD_BYTES
from mote.platform import ticks
from mote.platform.log import Log, escape
from mote.services.app_tunables import BATTERY_REPORT_MS, BATTERY_STEP_MV
from mote.transport import downlink, records
from mote.transport.downlink import Downlink
from mote.transport.lane import Lane

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.services.app_shapes import Shortener


def encode(data: "Any", most_bytes: int) -> tuple[int, bytes]:
    """The kind of record, and its payload."""
    if isinstance(data, str):
        kind, payload = records.TEXT, data.encode()
    elif data is None or isinstance(data, (bool, int, float, tuple, list, dict)):
        kind, payload = records.LITERAL, str(data).encode()
    else:
        try:
            kind, payload = records.BYTES, bytes(memoryview(data))
        except TypeError:
            kind, payload = records.TEXT, str(data).encode()
    if len(payload) > most_bytes:
        raise ValueError("%d bytes is over the limit of %d" % (len(payload), most_bytes))
    return kind, payload


def warning(text: str) -> str:
    return "warning text=" + escape(text)


class Output:
    def __init__(self, is_root: bool, log: Log, readings: Lane, down: Downlink) -> None:
        self._is_root = is_root
        self._log = log
        self._readings = readings
        self._down = down
        self.say = log.report
        self.shortener: Shortener | None = None
        self._lasting: list[str] = []
        self._battery_mv = self._battery_ms = 0

    def send_value(self, value: "Any", date_ms: int) -> None:
        kind, payload = encode(value, PAYLOAD_BYTES)
        self.send_reading(kind, payload, date_ms)

    def send_reading(self, kind: int, payload: bytes, date_ms: int) -> bool:
        lane = self._readings
        if kind == records.LITERAL and b"': " in payload and not self._is_root:
            if not self.shortener:
                from mote.services.app_shapes import Shortener as Loaded

                self.shortener = Loaded(lane.queue)
            kind, payload = self.shortener.shorten(payload, date_ms)
        is_queued = lane.offer(kind, payload, date_ms)
        event = "sent" if is_queued else "refused"
        self._log.add("%s tag=%d n=%d" % (event, lane.tag, lane.number - 1))
        return is_queued

    def send_message(self, to: int, payload: bytes) -> bool:
        return self._down.send(to, downlink.APP, payload)

    def declare(self, line: str) -> None:
        """Report what holds until the next boot."""
        self._lasting.append(line)
        self.say(line)

    def note_battery(self, level_mv: int) -> None:
        is_stale = ticks.apart(self._log.now_ms, self._battery_ms) >= BATTERY_REPORT_MS
        if is_stale or abs(level_mv - self._battery_mv) >= BATTERY_STEP_MV:
            self._battery_mv, self._battery_ms = level_mv, self._log.now_ms
            self.say("battery mv=%d" % level_mv)

    def describe(self) -> list[str]:
        return self._lasting + (["battery mv=%d" % self._battery_mv] if self._battery_mv else [])
