"""What `collect --serve` shows. It is the report's page, as things stand now.

Only the recording thread may read the recorder. So a request waits until that thread has made a
view, which it does once a second for as long as anyone is looking, and renders that.
"""

import json
import math
import secrets
import threading
import time
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any, NamedTuple

from dband.collect.outlet import Outlet, Run
from dband.outlets.page.server import Response, Server
from dband.report import health
from dband.report.history import History, page_data, whole_network
from dband.report.plots import Plots
from dband.report.series import Series
from dband.report.templates import render, render_page
from dband.runs.feed import Reading, Status
from dband.runs.wording import Result
from dband.topology.layout import Positions, positions
from dband.topology.model import Topology

_SPANS = {"hour": ("1 hour", 3600), "day": ("24 hours", 86_400), "all": ("Whole run", math.inf)}
_FIRST_SPAN = "hour"
_CELLS_PER_SPAN = 60_000
_WATCHED_S = 5.0
"""Views are made for this long after a request."""
_FRESH_S = 2.5
_BUSY = Response("The collector is busy. Try again.\n", status=HTTPStatus.SERVICE_UNAVAILABLE)


class _View(NamedTuple):
    made_s: float
    result: Result
    names: tuple[str, ...]
    data: dict[str, Any]


class _Values(NamedTuple):
    view: _View
    data: dict[str, Any]
    remarks: list[str]


class PageOutlet(Outlet):
    def __init__(self, address: str, port: int, names: Iterable[str] = ()) -> None:
        self._where = address, port, names
        self.server: Server | None = None
        self._series = {
            span: Series(window_s, _CELLS_PER_SPAN) for span, (_, window_s) in _SPANS.items()
        }
        self._values: dict[str, _Values] = {}
        self._view: _View | None = None
        self._asked_s = -math.inf
        self._laid_out: tuple[object, Positions] = None, {}
        self._changed = threading.Condition()
        """Guards all that requests read."""

    def open(self, run: Run) -> None:
        self._run = run
        self._plots = Plots(run.recorder.manifest, *self._series.values())
        self.server = Server(*self._where, {"/": self._page, "/state": self._state})
        run.notice(f"The live page is at {self.server.url}")

    def reading(self, reading: Reading) -> None:
        with self._changed:
            self._plots.take(reading)

    def status(self, status: Status) -> None:
        view = self._look(status) if time.monotonic() < self._asked_s + _WATCHED_S else None
        with self._changed:
            for series in self._series.values():
                series.slide(status.time_s)
            self._view = view
            self._changed.notify_all()

    def close(self) -> None:
        if self.server:
            self.server.close()

    def _look(self, status: Status) -> _View:
        recorder, history = self._run.recorder, History()
        result = recorder.result()
        history.watch(0, recorder.snapshot())
        network = whole_network(history, recorder.manifest, result)
        data = page_data(history, network, self._spots(network, status), result)
        return _View(time.monotonic(), result, network.motes, data)

    def _spots(self, network: Topology, status: Status) -> Positions:
        """Every report of links differs a little, and motes must not wander for that."""
        shape = network.motes, [(each.parent, bool(each.links)) for each in status.motes.values()]
        if shape != self._laid_out[0]:
            self._laid_out = shape, positions(network) if network.motes else {}
        return self._laid_out[1]

    def _page(self, query: dict[str, str]) -> Response:
        context = self._context(_FIRST_SPAN)
        if context is None:
            return _BUSY
        page = render_page(
            "live",
            manifest=self._run.recorder.manifest,
            title=self._run.folder.resolve().name,
            spans={span: label for span, (label, _) in _SPANS.items()},
            **context,
        )
        return Response(page, "text/html")

    def _state(self, query: dict[str, str]) -> Response:
        span = query.get("span", _FIRST_SPAN)
        if span not in _SPANS:
            return Response(f"A span is {', '.join(_SPANS)}.\n", status=HTTPStatus.BAD_REQUEST)
        context = self._context(span)
        if context is None:
            return _BUSY
        data = context["data"]
        if data["values"]["stamp"] == query.get("has"):
            data["values"] = None
        state = {"parts": render("changes", **context), "data": data}
        return Response(json.dumps(state, separators=(",", ":")), "application/json")

    def _context(self, span: str) -> dict[str, Any] | None:
        """None if the recording thread is stuck, since an old view would pass for the present."""
        with self._changed:
            self._asked_s = time.monotonic()
            view = self._changed.wait_for(self._fresh_view, _FRESH_S)
            if view is None:
                return None
            values = self._values_of(span, view)
        return {
            "result": view.result,
            "health": health.rows(view.result, view.names),
            "remarks": values.remarks,
            "data": view.data | {"values": values.data},
        }

    def _fresh_view(self) -> _View | None:
        view = self._view
        return view if view and time.monotonic() < view.made_s + _FRESH_S else None

    def _values_of(self, span: str, view: _View) -> _Values:
        """Long spans are large and change slowly, so they are exported and sent less often."""
        series, known = self._series[span], self._values.get(span)
        age_s = view.made_s - known.view.made_s if known else math.inf
        if not known or known.view.names != view.names or age_s > min(series.width_s / 4, 30):
            data = self._plots.data(series, view.names, view.result)
            remarks = list(self._plots.remarks(series))
            known = _Values(view, data | {"stamp": secrets.token_hex(4)}, remarks)
            self._values[span] = known
        return known
