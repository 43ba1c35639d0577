"""The root's side: decides the next order when the tree reports the last one done."""

import random

from micropython import const

from mote import ticks
from mote.config import Config
from mote.log import Log
from mote.orders import Orders
from mote.wire import CHECK, COLOR, DISCOVER, FREEZE, MAX_SLOTS, NO_SLOT, RUN, SEARCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.control import Control, Report

_TRY_FRAMES = const(80)  # how long one target is searched for
_FAILURES = const(3)
_REST_MS = const(15_000)  # before packing again after churn; doubles while churn goes on
_LONGEST_REST_MS = const(480_000)


class Conductor:
    def __init__(self, config: Config, control: "Control", log: Log) -> None:
        self._config = config
        self._control = control
        self._log = log
        self._formed_size = self._packed_size = self._packed_length = 0
        self._target = self._stride = self._failures = 0
        self._rest_ms = 0
        self._since_ms = log.now_ms

    def begin_round(self, after: "int | None" = None) -> None:
        number = random.getrandbits(16) if after is None else after + 1 + random.getrandbits(8)
        self._control.enter(Orders(self._config.id, number & 0xFFFF or 1))
        self._packed_length = self._rest_ms = self._stride = 0

    def conduct(self, report: "Report", now_ms: int, network_us: int) -> None:
        config, orders = self._config, self._control.orders
        order = orders.order
        if order == DISCOVER and config.frame_slots:
            self._change_frame(config.frame_slots, report, network_us)
        elif order >= RUN:
            if orders.edition == self._control.frame.edition and not config.frame_slots:
                self._maintain(report, now_ms, network_us)
        elif not report.done:
            return
        elif order == DISCOVER:
            self._issue(FREEZE)
        elif order == FREEZE and config.mac == "tdma":
            self._issue(COLOR, report.peak + 2)
        else:
            self._formed_size = report.size
            orders.basis = orders.step
            self._change_frame(report.peak + 1 if order == COLOR else 0, report, network_us)

    def _issue(self, order: int, argument: int = 0) -> None:
        orders = self._control.orders
        orders.step = (orders.step + 1) & 0xFFFF
        orders.order, orders.argument = order, argument

    def _change_frame(self, length: int, report: "Report", network_us: int) -> None:
        orders, frame = self._control.orders, self._control.frame
        if length > MAX_SLOTS:
            self._log.warn("limit what=slots max=%d" % MAX_SLOTS)
            length = MAX_SLOTS
            if frame.length == length:
                return
        self._issue(RUN)
        orders.edition, orders.length = orders.step, length
        notice_us = (report.lead + 2) * self._control.gap_ms * 1500
        orders.origin_us = ticks.add(network_us, min(notice_us, 100_000_000))
        self._since_ms = self._log.now_ms

    def _maintain(self, report: "Report", now_ms: int, network_us: int) -> None:
        orders = self._control.orders
        if not orders.length:
            return
        if report.size >= 2 * self._formed_size:
            # Most motes came too late for d-band, so it is run again with them.
            self.begin_round(orders.step)
        elif report.stuck:
            self._change_frame(orders.length + min(report.stuck, 8), report, network_us)
        elif orders.order == RUN:
            if report.done and self._config.pack:
                self._start_packing(report, now_ms)
        elif orders.order == CHECK:
            if report.done and report.peak == NO_SLOT:
                self._issue(SEARCH, self._target)
            elif report.done:
                orders.basis = orders.step
                self._change_frame(report.peak + 1, report, network_us)
        elif report.done:
            self._issue(CHECK, self._target)
        elif ticks.diff(now_ms, self._since_ms) > self._try_ms(report):
            self._failures += self._stride == 1
            self._stride = max(1, self._stride // 2)
            if self._failures >= _FAILURES:
                self._stride = 0
                self._packed_size, self._packed_length = report.size, orders.length
                self._rest_ms = min(max(_REST_MS, 2 * self._rest_ms), _LONGEST_REST_MS)
            self._since_ms = now_ms
            self._issue(RUN)

    def _try_ms(self, report: "Report") -> int:
        return (_TRY_FRAMES + 2 * report.lead) * self._control.gap_ms  # type: ignore[no-any-return]

    def _start_packing(self, report: "Report", now_ms: int) -> None:
        length = self._control.orders.length
        if not self._stride:
            rested_ms = ticks.diff(now_ms, self._since_ms)
            if (report.size, length) == (self._packed_size, self._packed_length):
                if rested_ms > 2 * self._rest_ms:
                    self._rest_ms = _REST_MS
                    self._since_ms = now_ms
                return
            if rested_ms < self._rest_ms:
                return
            # The first target is the floor of any strict schedule, the largest degree plus one.
            self._stride = max(1, length - report.peak - 1)
            self._failures = 0
        elif length <= self._target:
            self._stride = max(1, min(self._stride, length // 8))
        self._target = max(1, length - self._stride)
        if length <= min(3, report.size):
            self._stride = 0
            self._packed_size, self._packed_length = report.size, length
            return
        self._since_ms = now_ms
        self._issue(SEARCH, self._target)
