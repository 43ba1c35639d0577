"""Tells how the mote is doing: on its own cable, and by radio to the root.

Changes go at once. Counters and links go seldom, in the frame of a reading where there is one.
"""

import binascii
import random

from mote import VERSION
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log, escape, shorten
from mote.services import reports
from mote.services.tunables import (
    LEAST_BEAT_S,
    LINKS_LINE_BYTES,
    LINKS_ROUNDS,
    LONGEST_REPORT_MS,
    MOST_BEAT_S,
    MOST_SLEEPING_BEAT_S,
    MOVED_REPORT_MS,
    NAME_BYTES,
    SETTLED_MS,
    SLEEPING_REPORTS,
    STATS_LINE_MS,
    STATS_REPORT_MS,
)
from mote.transport.transport import Transport

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.services.node import Node


def _read_build() -> str:
    try:
        with open("/build.txt") as file:
            return escape(file.read(40).strip())
    except (OSError, ValueError):
        return "-"


class Health:
    def __init__(self, config: Config, log: Log, transport: Transport, node: "Node") -> None:
        self._config = config
        self._log = log
        self._readings, self._lane = transport.lanes
        self._tag = transport.tag
        self._node = node
        most_s = MOST_SLEEPING_BEAT_S if config.sleep else MOST_BEAT_S
        self.beat_s = max(LEAST_BEAT_S, min(2 * config.interval_ms // 1000, most_s))
        self.unreported = 0
        self._owed: list[str] = []  # events to report once there is room
        self._lines: list[str] = []  # those of the first of them
        self._state = self._reported_state = self._last_error = ""
        self._parent = self._accepted = 0
        now_ms = log.now_ms
        self._alive_ms = self._error_ms = self._stats_ms = self._links_ms = now_ms
        self._printed_ms = self._changed_ms = now_ms

    def introduce(self, event: str) -> None:
        """Print a `boot` or `hello` line."""
        config = self._config
        self._log.add(
            "%s root=%d network=%d %s slot_us=%d mac=%s keyed=%d free=%d"
            % (
                self._hello(event),
                config.root,
                config.network,
                self._node.radio_settings(),
                config.slot_us,
                config.mac,
                bool(config.key),
                self._node.free_bytes(),
            )
        )
        if event == "boot":
            self.relay(self._hello(event))

    def print(self, events: "tuple[str, ...]") -> None:
        for event in events:
            for line in self._describe(event):
                self._log.add(line)

    def owe(self, events: "tuple[str, ...]") -> None:
        self._owed += [event for event in events if event not in self._owed]

    def relay(self, line: str) -> None:
        """Queue a line for the root. Chatter must leave room for trouble."""
        lane, now_ms = self._lane, self._log.now_ms
        if self._config.root:
            return
        if line.startswith("error"):
            # A broken sensor fails at every reading, and saying so once a beat is enough.
            if (
                line == self._last_error
                and ticks.apart(now_ms, self._error_ms) < 1000 * self.beat_s
            ):
                return
            self._last_error, self._error_ms = line, now_ms
        kind, payload = reports.pack(line)
        is_crowded = line.startswith("app ") and 4 * lane.queue.size > 3 * lane.free_bytes
        if is_crowded or not lane.offer(kind, payload, now_ms):
            self.unreported += 1

    def poll(self, now_ms: int) -> None:
        """Call about once a second, and after each reading."""
        if ticks.apart(now_ms, self._printed_ms) >= STATS_LINE_MS:
            self._printed_ms = now_ms
            self.print(("stats",))
        if self._config.root or not self._node.is_joined():
            return
        self._watch_state(now_ms)
        if self._keep_alive(now_ms) and self._is_settled(now_ms):
            if not ticks.before(now_ms, self._stats_ms):
                self._stats_ms = self._next_ms(now_ms, 1)
                self.owe(("stats", "state"))  # the last state may have died with a relay
            if not ticks.before(now_ms, self._links_ms):
                self._links_ms = self._next_ms(now_ms, LINKS_ROUNDS * (1 + self._config.sleep))
                self.owe(("links",))
        # They are written only when they can go, so that a slow network carries no stale ones.
        while (self._lines or self._owed) and 2 * self._lane.queue.size < self._lane.free_bytes:
            if "state" in self._owed:
                self._owed.remove("state")
                self.relay(self._describe("state")[0])
            elif self._lines:
                self.relay(self._lines.pop(0))
            else:
                self._lines = self._describe(self._owed.pop(0))

    def _next_ms(self, now_ms: int, rounds: int) -> int:
        """At random, so that the motes behind a relay do not all report at once."""
        period_ms = STATS_REPORT_MS
        if self._config.sleep:
            period_ms = min(
                max(period_ms, SLEEPING_REPORTS * self._config.interval_ms), LONGEST_REPORT_MS
            )
        return ticks.add(now_ms, random.randint(period_ms // 2, period_ms * 3 // 2) * rounds)

    def _watch_state(self, now_ms: int) -> None:
        state, parent = self._node.describe_state(), self._node.parent()
        if state != self._state:
            self._state, self._changed_ms = state, now_ms
        elif state != self._reported_state:
            # Further slots shift for a while after a change of load, when the way up is busiest.
            is_minor = state.rpartition(" ")[0] == self._reported_state.rpartition(" ")[0]
            if not is_minor or ticks.apart(now_ms, self._changed_ms) >= SETTLED_MS:
                self._reported_state = state
                self.owe(("state",))
        if not self._parent:
            self._stats_ms = self._links_ms = now_ms
        elif parent != self._parent and ticks.diff(self._links_ms, now_ms) > MOVED_REPORT_MS:
            self._links_ms = ticks.add(now_ms, MOVED_REPORT_MS)
        self._parent = parent

    def _is_settled(self, now_ms: int) -> bool:
        """While the frame is being packed, long reports would hold up the news of that."""
        return (
            ticks.apart(now_ms, self._changed_ms) >= SETTLED_MS
            or ticks.diff(now_ms, self._stats_ms) >= MOVED_REPORT_MS
        )

    def _keep_alive(self, now_ms: int) -> bool:
        """True if a record of this mote's own has just been queued."""
        readings = self._readings
        accepted, self._accepted = self._accepted, readings.number - readings.refused
        # A reading that joins a long queue comes too late to show that the mote is alive.
        if accepted == self._accepted or 2 * readings.queue.size > readings.free_bytes:
            if ticks.apart(now_ms, self._alive_ms) < 1000 * self.beat_s:
                return False
            if 2 * self._lane.queue.size < self._lane.free_bytes or self._lane.weight > 1:
                self.relay("beat")
        self._alive_ms = now_ms
        return True

    def _describe(self, event: str) -> list[str]:
        if event == "hello":
            return [self._hello(event)]
        if event == "state":
            return ["state " + self._node.describe_state()]
        if event == "stats":
            return ["stats " + self._node.describe_stats()]
        return self._links() if event == "links" else self._node.describe_app()

    def _hello(self, event: str) -> str:
        config = self._config
        name = shorten(config.name, NAME_BYTES)
        return (
            "%s version=%s build=%s address=%s cause=%d tag=%d interval_ms=%d beat=%d sleep=%d "
            "cut=%d name=%s"
            % (
                event,
                VERSION,
                _read_build(),
                binascii.hexlify(self._node.address()).decode(),
                self._node.reset_cause(),
                self._tag,
                config.interval_ms,
                self.beat_s,
                config.sleep,
                name != config.name.encode(),
                escape(name),
            )
        )

    def _links(self) -> list[str]:
        parts = [["", ""]]
        for n in self._node.neighbors().values():
            if n.quality() and not n.silent(self._log.now_ms):
                if len(parts[-1][0]) + len(parts[-1][1]) > LINKS_LINE_BYTES - 30:
                    parts.append(["", ""])
                parts[-1][0] += ",%d:%d" % (n.id, n.quality())
                parts[-1][1] += ",%d:%d" % (n.id, n.rssi_dbm)
        return [
            "links heard=%s rssi=%s part=%d parts=%d" % (heard[1:], rssi[1:], at + 1, len(parts))
            for at, (heard, rssi) in enumerate(parts)
        ]
