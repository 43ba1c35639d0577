"""The root's side: decides the next order when the tree reports the last one done."""

import random

from micropython import const

from mote import ticks, wire
from mote.config import Config
from mote.control import Control
from mote.log import Log
from mote.orders import Orders
from mote.wire import CHECK, COLOR, DISCOVER, FREEZE, MAX_DEPTH, MAX_SLOTS, NO_SLOT, RUN, SEARCH

_TRY_FRAMES = const(45)  # how long a target is searched for
_LAST_TRY_FRAMES = const(500)  # when it is only one slot below the frame
_LAST_TRY_MS = const(60_000)
_STALLED_TURNS = const(3000)  # ten times the longest formation seen
_REST_MS = const(15_000)  # before packing again after churn; doubles while churn goes on
_LONGEST_REST_MS = const(480_000)


class Conductor:
    def __init__(self, config: Config, control: Control, log: Log) -> None:
        self._config = config
        self._control = control
        self._log = log
        self._formed_size = 0
        self._packed = 0, 0  # the number of motes and of slots when packing last ended
        self._target = 0
        self._stride = 0  # how many slots the next search tries to save; 0 while not packing
        self._failed = 0  # the last target that was missed
        self._rest_ms = 0
        self._since_ms = self._pulse_ms = log.now_ms

    def begin_round(self, after: "int | None" = None) -> None:
        number = random.getrandbits(16) if after is None else after + 1 + random.getrandbits(10)
        self._control.enter(Orders(self._config.id, number & 0xFFFF or 1))
        # Clocks start from zero at every boot, so only the pulse tells this round from a recording.
        self._control.tree.pulse = 1 + random.getrandbits(28)
        self._packed = 0, 0
        self._rest_ms = self._stride = self._target = 0
        self._since_ms = self._log.now_ms

    def note(self, root: int, number: int) -> None:
        """After a reboot, overtake the round that the network is still in."""
        if root == self._config.id and wire.newer(number, self._control.orders.round):
            self.begin_round(number)

    def conduct(self, now_ms: int, network_us: int) -> bool:
        """True if there is a new order."""
        config, control = self._config, self._control
        orders, report = control.orders, control.report
        order, step = orders.order, orders.step
        if ticks.diff(now_ms, self._pulse_ms) >= 1000:
            self._pulse_ms = now_ms
            control.tree.pulse += 1
        if order == DISCOVER and config.frame_slots:
            self._change_frame(config.frame_slots, network_us)
        elif order >= RUN:
            if orders.edition == control.frame.edition and orders.length and not config.frame_slots:
                self._maintain(now_ms, network_us)
        elif not report.done:
            if ticks.diff(now_ms, self._since_ms) > _STALLED_TURNS * control.turn_ms > 0:
                self._log.error("mote", "formation has stalled; starting again")
                self.begin_round(step)
        elif order == DISCOVER:
            self._issue(FREEZE)
        elif order == FREEZE and config.mac == "tdma":
            self._issue(COLOR, min(report.peak, MAX_DEPTH) + 2)
        else:
            self._formed_size = report.size
            orders.basis = step
            self._change_frame(report.peak + 1 if order == COLOR else 0, network_us)
        return control.orders.step != step

    def _issue(self, order: int, argument: int = 0) -> None:
        orders = self._control.orders
        orders.step = (orders.step + 1) & 0xFFFF
        orders.order, orders.argument = order, argument

    def _change_frame(self, length: int, network_us: int) -> None:
        control = self._control
        orders = control.orders
        if length > MAX_SLOTS:
            self._log.warn("limit what=slots max=%d" % MAX_SLOTS)
            length = MAX_SLOTS
            if control.frame.length == length:
                return
        self._issue(RUN)
        orders.edition, orders.length = orders.step, length
        notice_ms = (control.report.lead + 2) * control.turn_ms * 5 // 4
        orders.origin_us = ticks.add(network_us, 1000 * min(notice_ms, 100_000))
        self._since_ms = self._log.now_ms

    def _maintain(self, now_ms: int, network_us: int) -> None:
        orders, report = self._control.orders, self._control.report
        # A new round is due when half the motes came too late for d-band, and before step
        # numbers get too far from the round's to compare.
        size = max(report.size, 1 + len(self._control.tree.children))
        if size >= 2 * self._formed_size or (orders.step - orders.round) & 0x4000:
            self.begin_round(orders.step)
        elif report.stuck and not (orders.order == CHECK and report.done):
            # With slots to spare, or the stuck motes would all take the same new one.
            self._change_frame(orders.length + min(2 * report.stuck + 1, 9), network_us)
        elif orders.order == RUN:
            # One success leads straight to the next search, which needs no report.
            if self._config.pack and (report.done or 3 < orders.length <= self._target):
                self._start_search(now_ms)
        elif orders.order == CHECK and report.done:
            if report.peak == NO_SLOT:
                self._issue(SEARCH, self._target)
            else:
                orders.basis = orders.step
                self._change_frame(report.peak + 1, network_us)
        elif orders.order == SEARCH and report.done:
            self._issue(CHECK, self._target)
        elif self._has_searched_enough(now_ms):
            self._stride //= 2
            self._failed, self._target = self._target, 0
            if not self._stride:
                self._packed = 0, orders.length  # the size is known when the tree next reports
                self._rest_ms = min(max(_REST_MS, 2 * self._rest_ms), _LONGEST_REST_MS)
            self._since_ms = now_ms
            self._issue(RUN)

    def _has_searched_enough(self, now_ms: int) -> bool:
        control = self._control
        try_ms = (_TRY_FRAMES + 2 * control.report.lead) * control.turn_ms
        if self._stride == 1:
            try_ms = max(2 * try_ms, min(_LAST_TRY_FRAMES * control.turn_ms, _LAST_TRY_MS))
        if control.orders.order == CHECK:
            try_ms *= 2
        return ticks.diff(now_ms, self._since_ms) > try_ms

    def _start_search(self, now_ms: int) -> None:
        report, length = self._control.report, self._control.orders.length
        if not self._stride:
            rested_ms = ticks.diff(now_ms, self._since_ms)
            if not self._packed[0] and self._packed[1]:
                self._packed = report.size, self._packed[1]
            if (report.size, length) == self._packed:
                if rested_ms > 2 * self._rest_ms:
                    self._rest_ms = _REST_MS
                    self._since_ms = now_ms
                return
            if rested_ms < self._rest_ms:
                return
            # The first target is just above the floor of any strict schedule, and easy to meet.
            self._stride = max(1, length - report.peak - 2)
            self._failed = 0
        elif length <= self._target:
            # Each change of a long frame takes long, so those are cut boldly.
            bold = min(2 * self._stride, length // (7 if length < 30 else 4))
            self._stride = max(1, min(bold, (length - self._failed) // 2))
        self._since_ms = now_ms
        if length <= min(3, report.size):
            self._stride = self._target = 0
            self._packed = report.size, length
        else:
            self._target = max(1, length - self._stride)
            self._issue(SEARCH, self._target)
