"""One run of `dband collect`. Everything here happens on the caller's thread."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dband.boards.bench import Bench
from dband.collect import export
from dband.collect.asking import Asker
from dband.collect.downlink import Downlink
from dband.collect.live import REFRESH_S, Display
from dband.collect.naming import Naming, Seat
from dband.collect.reader import News, Reader
from dband.collect.switchboard import Switchboard
from dband.runs import lines
from dband.runs.folder import Manifest
from dband.runs.recorder import Recorder

LAST_ANSWERS_S = 5.0
_TICK_S = 0.05
_REST_OF_LIST_S = 0.2  # A long list of links takes several lines.


@dataclass
class _Port:
    asker: Asker
    seat: Seat = field(default_factory=Seat)


class Collector:
    def __init__(
        self,
        switchboard: Switchboard,
        bench: Bench,
        out: Path,
        downlink: Downlink,
        display: Display,
    ) -> None:
        self._switchboard = switchboard
        self._bench = bench
        self._out = out
        self._downlink = downlink
        self._display = display
        self._naming = Naming(bench)
        self._ports: dict[Reader, _Port] = {}
        self._shown_s = 0.0
        export.refuse_to_replace(out)
        manifest = Manifest("boards", bench.ids, bench.root, bench.topology, bench.settings())
        self.recorder = Recorder(manifest, out)
        # A deployed network may have only its root on a cable, so nobody counts until heard.
        self._unheard = set(bench.ids)
        if self._unheard:
            self.recorder.event(0, "off", list(bench.ids))

    def run(self, duration_s: float | None, interrupts: Callable[[], int]) -> dict[str, Any]:
        """Record until the time is up or an interrupt comes. A second one skips the last ask."""
        now_s = self._switchboard.now_s
        while now_s() < (duration_s or math.inf) and not interrupts():
            self._listen(_TICK_S)
            self._act(now_s())
        self._ask_last(lambda: interrupts() > 1)
        for news in self._switchboard.close():
            self._take(news)
        return self._finish(now_s())

    def _listen(self, wait_s: float) -> None:
        for news in self._switchboard.news(wait_s):
            self._take(news)

    def _act(self, now_s: float) -> None:
        if self._switchboard.caught_up:  # Otherwise the answers may be in the queue already.
            root = self.recorder.root
            for reader, port in self._ports.items():
                port.asker.tick(now_s)
                if root is not None and reader.is_open and port.seat.name == root:
                    self._downlink.tick(now_s, self.recorder.motes, root, reader.type_line)
        self._switchboard.scan()
        if now_s >= self._shown_s + REFRESH_S:
            self._shown_s = now_s
            self._display.update(now_s, self.recorder)

    def _ask_last(self, give_up: Callable[[], bool]) -> None:
        now_s = self._switchboard.now_s
        askers = {
            reader: each.asker for reader, each in self._ports.items() if each.asker.may_answer
        }
        for asker in askers.values():
            asker.ask(now_s())
        deadline_s = now_s() + LAST_ANSWERS_S
        while now_s() < deadline_s and not give_up():
            self._listen(_REST_OF_LIST_S)
            if all(asker.is_answered or not reader.is_open for reader, asker in askers.items()):
                self._listen(_REST_OF_LIST_S)
                return
            for asker in askers.values():
                asker.tick(now_s())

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
        elif name := self._naming.close(port.seat):
            self.recorder.event(news.time_s, "unplugged", [name])

    def _record(self, time_s: float, reader: Reader, port: _Port, raw: bytes) -> None:
        if not raw.strip():
            return
        record = lines.parse(raw)
        source = self._naming.source(port.seat, reader.port, record)
        name = port.seat.name or source
        if name in self._unheard:
            self._unheard.remove(name)
            self.recorder.event(time_s, "plugged", [name])
        self.recorder.line(time_s, source, raw)
        port.asker.heard(time_s, raw, record)
        if record and record.event in ("command", "down"):
            self._downlink.heard(time_s, name, name == self.recorder.root, record)

    def _finish(self, end_s: float) -> dict[str, Any]:
        downlink = self._downlink.finish()
        ports = [self._describe(reader) for reader in self._switchboard.readers]
        warnings = [*self._warnings(ports), *self._downlink.failures]
        extra = {"ports": ports, "downlink": downlink, "warnings": warnings}
        result = self.recorder.finish(end_s, extra)
        links = export.write_links(self._out, self.recorder.measured_topology(), result["root"])
        if links:
            self._display.notice(f"The measured links are in {links}, for `dband emulate`.")
        return result

    def _describe(self, reader: Reader) -> dict[str, Any]:
        port = self._ports.get(reader) or _Port(Asker(reader))
        error = None
        if port.asker.at_prompt:
            error = "the firmware is not running: press RESET, or run `dband flash`"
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
        if absent := [name for name in self._bench.ids if name in self._unheard]:
            yield f"in {self._bench.path} but heard on no port, so not checked: {', '.join(absent)}"


def has_failures(result: dict[str, Any]) -> bool:
    """Whether a board or a message failed, however good the schedule."""
    failed_ports = any(port["failed"] for port in result.get("ports", []))
    return failed_ports or bool(result.get("downlink", {}).get("failed"))
