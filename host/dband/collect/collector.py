"""One run of `dband collect`. Everything here happens on the caller's thread."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dband.boards.bench import Bench
from dband.collect import export
from dband.collect.asking import Asker
from dband.collect.commands import MOST_WAITING
from dband.collect.downlink import Downlink
from dband.collect.live import REFRESH_S, Display
from dband.collect.naming import Naming, Seat
from dband.collect.outlet import Outlet, Run
from dband.collect.reader import News, Reader
from dband.collect.root_link import RootLink
from dband.collect.switchboard import Switchboard
from dband.errors import InputError
from dband.runs import lines
from dband.runs.clocks import wire_s
from dband.runs.manifest import Manifest
from dband.runs.recorder import Recorder

LAST_ANSWERS_S = 5.0
LAST_REPORTS_S = 60.0
"""The most that a large network is given for its last reports by radio."""
_TICK_S = 0.05
_BUSY_TICK_S = 0.005
_STOPPED = "the firmware is not running: press RESET, or run `dband flash`"
_CHORES_S = 1.0
_IN_TRANSIT_S = 0.5  # a line may have been dated this long ago and not be in the queue yet
_REST_OF_LIST_S = 0.2  # A long list of links takes several lines.


@dataclass
class _Port:
    asker: Asker
    seat: Seat = field(default_factory=Seat)


def _manifest(bench: Bench, battery_mah: float | None) -> Manifest:
    boards = bench.boards.values()
    settings = bench.settings() | {
        "chips": {board.name: board.chip for board in boards if board.chip},
        "powered": [board.name for board in boards if board.powered],
        "battery_mah": battery_mah,
    }
    return Manifest("boards", bench.ids, bench.root, bench.topology, settings)


class Collector:
    def __init__(
        self,
        switchboard: Switchboard,
        bench: Bench,
        out: Path,
        downlink: Downlink,
        display: Display,
        outlets: Sequence[Outlet] = (),
        battery_mah: float | None = None,
    ) -> None:
        self._switchboard = switchboard
        self._bench = bench
        self._out = out
        self._downlink = downlink
        self._display = display
        self._naming = Naming(bench)
        self._ports: dict[Reader, _Port] = {}
        self._outlets = outlets
        self._late: list[str] = []
        self._shown_s = self._chores_s = 0.0
        export.refuse_to_replace(out)
        self.recorder = Recorder(_manifest(bench, battery_mah), out)
        self._read_clock()
        self._root = RootLink(self.recorder, display.notice, downlink.timeout_s)
        self._root.dispatch.listeners.append(lambda outcome: display.notice(str(outcome)))
        # A deployed network may have only its root on a cable, so nobody counts until heard.
        self._unheard = set(bench.ids)
        if self._unheard:
            self.recorder.event(0, "off", list(bench.ids))

    def run(self, duration_s: float | None, interrupts: Callable[[], int]) -> dict[str, Any]:
        """Record until the time is up or an interrupt comes. A second one skips the last ask."""
        now_s = self._switchboard.now_s
        with ExitStack() as stack:
            stack.callback(self.recorder.close)
            outlets = stack.enter_context(ExitStack())
            stack.callback(lambda: self._root.dispatch.finish(now_s()))  # leave nobody waiting
            stack.callback(self._root.close)
            try:
                self._open_outlets(outlets)
            except InputError:
                stack.close()
                self.recorder.discard()
                raise
            self._display.notice(f"Recording into {self._out}")
            while now_s() < (duration_s or math.inf) and not interrupts():
                self._step()
            self._ask_last(lambda: interrupts() > 1)
            self._root.leave()
            for news in self._switchboard.close():
                self._take(news)
            return self._finish(now_s())

    def _open_outlets(self, stack: ExitStack) -> None:
        dispatch = self._root.dispatch
        for outlet in self._outlets:
            outlet.open(Run(self._out, dispatch.submit, self._display.notice, self.recorder))
            stack.callback(outlet.close)
            self.recorder.on_reading(outlet.reading)
            dispatch.listeners.append(outlet.outcome)

    def _step(self) -> None:
        self._listen(_BUSY_TICK_S if self._root.is_busy else _TICK_S)
        now_s = self._switchboard.now_s()
        self._root.tick(now_s)
        if self._switchboard.caught_up:  # Otherwise the answers may be in the queue already.
            self._ask_and_send(now_s)
        self._switchboard.scan()
        if now_s >= self._chores_s + _CHORES_S:
            self._chores_s = now_s
            self._chores(now_s)
        if now_s >= self._shown_s + REFRESH_S:
            self._shown_s = now_s
            self._display.update(now_s, self.recorder)

    def _listen(self, wait_s: float) -> None:
        for news in self._switchboard.news(wait_s):
            self._take(news)

    def _ask_and_send(self, now_s: float) -> None:
        motes, root, dispatch = self.recorder.motes, self.recorder.root, self._root.dispatch
        for reader, port in self._ports.items():
            port.asker.tick(now_s)
            if root is None or not reader.is_open or port.seat.name != root:
                continue
            if motes[root].hello and motes[root].beat_s is None:
                self._downlink.tick(now_s, motes, root, reader.type_line)
            elif motes[root].hello and dispatch.commands.waiting < MOST_WAITING // 2:
                self._downlink.forward(now_s, motes, root, dispatch.submit)

    def _chores(self, now_s: float) -> None:
        self._read_clock()
        if self._switchboard.is_idle:
            self.recorder.advance(now_s - _IN_TRANSIT_S)
        if self.recorder.renew_files():  # so that the new log can be rebuilt without the old
            self._ask_wired(now_s)
            self._root.session.roll_call.ask_all(now_s)
        self._tell_status()

    def _read_clock(self) -> None:
        now_s, utc_s = self._switchboard.now_s(), time.time()
        if self._switchboard.now_s() - now_s < 0.001:  # else another thread came between
            self.recorder.clock(now_s, utc_s)

    def _tell_status(self) -> None:
        if self._outlets:
            status = self.recorder.status()
            for outlet in self._outlets:
                outlet.status(status)

    def _ask_wired(self, now_s: float) -> dict[Reader, Asker]:
        askers = {key: port.asker for key, port in self._ports.items() if port.asker.may_answer}
        for asker in askers.values():
            asker.ask(now_s)
        return askers

    def _ask_last(self, give_up: Callable[[], bool]) -> None:
        now_s, root = self._switchboard.now_s, self._root
        asked_s, slow_s, roll_call = now_s(), root.answer_s, root.session.roll_call
        askers = self._ask_wired(asked_s)
        if slow_s is not None:
            roll_call.ask_all(asked_s)

        def awaits_cables() -> bool:
            unanswered = any(key.is_open and not each.is_answered for key, each in askers.items())
            pending = unanswered or root.is_behind or root.dispatch.commands.waiting > 0
            return pending and now_s() < asked_s + LAST_ANSWERS_S

        def awaits_radios() -> bool:
            if slow_s is None or now_s() > asked_s + LAST_REPORTS_S:
                return False
            arriving = now_s() < roll_call.progress_s + LAST_ANSWERS_S + slow_s
            return arriving and bool(root.unanswered())

        while awaits_cables() or awaits_radios():
            if give_up():
                return
            self._step()
        self._listen(_REST_OF_LIST_S)
        self._late = [] if slow_s is None else root.unanswered()

    def _take(self, news: News) -> None:
        reader = news.reader
        port = self._ports.get(reader) or self._ports.setdefault(reader, _Port(Asker(reader)))
        if news.kind == "lines":
            for raw in news.lines:
                self._record(news.time_s, reader, port, raw)
        elif news.kind == "opened":
            self._naming.open(port.seat, reader.port)
            port.asker.opened(news.time_s)
        elif news.kind == "failed":
            if reader.error:
                self._display.notice(f"{reader.port.device}: {reader.error}")
        else:
            self._root.closed(news.time_s, reader)
            if name := self._naming.close(port.seat):
                self.recorder.event(news.time_s, "unplugged", [name])

    def _record(self, time_s: float, reader: Reader, port: _Port, raw: bytes) -> None:
        if not raw.strip():
            return
        record = lines.parse(raw)
        if self._root.is_left_to_the_root(reader, record):
            return
        source = self._naming.source(port.seat, reader.port, record)
        name = port.seat.name or source
        if name in self._unheard:
            self._unheard.remove(name)
            self.recorder.event(time_s, "plugged", [name])
        self.recorder.line(time_s, source, raw)
        was_at_prompt = port.asker.at_prompt
        port.asker.heard(time_s, raw, record)
        if port.asker.at_prompt and not was_at_prompt:
            self._root.closed(time_s, reader)
            self._display.notice(f"{name}: {_STOPPED}")
        if record:
            self._root.heard(time_s - wire_s(raw), reader, name, record)
        if record and record.event in ("command", "down"):
            self._downlink.heard(time_s, name, name == self.recorder.root, record)

    def _finish(self, end_s: float) -> dict[str, Any]:
        downlink, dispatch = self._downlink.finish(), self._root.dispatch
        commands = dispatch.finish(end_s)
        ports = [self._describe(reader) for reader in self._switchboard.readers]
        warnings = [*self._warnings(ports), *self._downlink.failures, *dispatch.failures]
        extra: dict[str, Any] = {"ports": ports, "downlink": downlink, "warnings": warnings}
        if commands:
            extra["commands"] = commands
            downlink["accepted"] += commands["confirmed"]
            downlink["failed"] += commands["failed"]
            downlink["arrived"] |= dispatch.arrived
        result = self.recorder.finish(end_s, extra)
        self._tell_status()
        links = export.write_measured(self._out, self.recorder.snapshot().roster)
        if links:
            self._display.notice(f"The measured links are in {links}, for `dband emulate`.")
        return result

    def _describe(self, reader: Reader) -> dict[str, Any]:
        port = self._ports.get(reader) or _Port(Asker(reader))
        error = None
        if port.asker.at_prompt:
            error = _STOPPED
        elif not port.asker.has_spoken:
            error = str(reader.error or "no dband line came: press RESET, or run `dband flash`")
        last_here = self._bench.last_seen_at(reader.port.device, reader.port.location)
        is_ours = reader in self._switchboard.named or port.asker.has_spoken or last_here
        return {
            "port": reader.port.device,
            "mote": port.seat.name,
            "error": error,
            "failed": bool(error and is_ours),
            "dropped_lines": reader.dropped_lines,
        }

    def _warnings(self, ports: list[dict[str, Any]]) -> Iterator[str]:
        sufferers: dict[str, list[str]] = {}
        for port in ports:
            if port["error"]:
                sufferers.setdefault(port["error"], []).append(port["mote"] or port["port"])
            if port["dropped_lines"]:
                yield f"{port['port']}: {port['dropped_lines']} lines lost to a slow disk"
        yield from (f"{', '.join(names)}: {error}" for error, names in sufferers.items())
        if self._root.is_behind:
            yield "the root may still hold readings; the next collect will get them"
        motes = self.recorder.motes
        if late := [n for n in self._late if n in motes and motes[n].heard_s is not None]:
            yield f"no answer at the end, so shown as last reported: {', '.join(late)}"
        unseen = (motes[name] for name in self._bench.ids if name in self._unheard)
        if absent := [mote.name for mote in unseen if not mote.live]:
            yield f"in {self._bench.path} but heard on no port, so not checked: {', '.join(absent)}"


def has_failures(result: dict[str, Any]) -> bool:
    """Whether a board or a message failed, however good the schedule."""
    failed_ports = any(port["failed"] for port in result.get("ports", []))
    return failed_ports or bool(result.get("downlink", {}).get("failed"))
