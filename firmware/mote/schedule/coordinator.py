"""The root's side: decides the next order. The table at the end of this file is the whole rule."""

import random

from mote.limits import MAX_DEPTH, MAX_SLOTS
from mote.link.clock import long_seconds
from mote.link.mac import NO_SLOT
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log
from mote.schedule.orders import (
    CHECK,
    COLOR,
    DISCOVER,
    FREEZE,
    RUN,
    SEARCH,
    STAR_BANDS,
    Orders,
    newer,
    read_orders,
)
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.schedule.sequence import choose_sequence
from mote.schedule.targets import Targets
from mote.schedule.tunables import LONGEST_NOTICE_MS, MOST_GROWTH_SLOTS, STALLED_TURNS


class Coordinator:
    def __init__(self, config: Config, scheduler: Scheduler, log: Log) -> None:
        self._config = config
        self._scheduler = scheduler
        self._log = log
        self._formed_size = self._turn_ms = self._network_us = self._relay_slots = 0
        self._may_grow = self._may_improve = False
        self._now_ms = self._since_ms = log.now_ms
        self._begin_round(random.getrandbits(16))

    def overhear(self, body: bytearray) -> None:
        """After a reboot, overtake the round that a neighbour's orders show it to be in."""
        root, number = read_orders(body)[:2]
        if root == self._config.id and newer(number, self._orders.round):
            self._begin_round_after(number)

    def decide(
        self, now_ms: int, network_us: int, pacer: Pacer, may_grow: bool, may_pack: bool
    ) -> bool:
        """Make the first transition that applies. True if that gave a new order.

        `may_grow` lets the frame change to make room for a mote, and `may_pack` for any gain.
        """
        self._may_grow = may_grow
        self._may_improve = may_pack and self._config.pack
        self._now_ms, self._network_us, self._turn_ms = now_ms, network_us, pacer.turn_ms
        self._relay_slots = max(2, pacer.relay_us // self._config.slot_us)
        tree, order, step = self._scheduler.tree, self._orders.order, self._orders.step
        tree.raise_root_seq(long_seconds(tree.root_seq, network_us, 0))
        for orders, condition, action in _TRANSITIONS:
            if order in orders and condition(self):
                action(self)
                break
        return self._orders.step != step

    # Conditions.

    def _is_done(self) -> bool:
        return self._scheduler.report.size > 0

    def _has_fixed_schedule(self) -> bool:
        return self._config.frame_slots > 0

    def _has_stalled(self) -> bool:
        waited_ms = ticks.diff(self._now_ms, self._since_ms)
        return not self._is_done() and waited_ms > STALLED_TURNS * self._turn_ms > 0

    def _is_ready_to_color(self) -> bool:
        return self._is_done() and self._config.mac == "tdma"

    def _must_leave_frame(self) -> bool:
        """While an edition is on its way, and where the motes do not choose slots."""
        orders = self._orders
        is_changing = orders.edition != self._scheduler.edition
        return is_changing or not orders.slots or self._has_fixed_schedule()

    def _has_outgrown_round(self) -> bool:
        """Half the motes came too late for d-band, or steps get too far from the round's number."""
        size = max(self._scheduler.report.size, 1 + len(self._scheduler.tree.children))
        return size >= 2 * self._formed_size or bool(
            (self._orders.step - self._orders.round) & 0x4000
        )

    def _is_out_of_slots(self) -> bool:
        is_checked = self._orders.order == CHECK and self._is_done()
        return self._may_grow and self._scheduler.report.stuck > 0 and not is_checked

    def _is_starved(self) -> bool:
        is_narrow = self._orders.slots < self._targets.wide_slots
        return bool(self._may_improve and is_narrow and self._scheduler.demand().starved)

    def _may_reorder(self) -> bool:
        is_new = self._ordered != (self._orders.layout_step, self._scheduler.report.size)
        is_new = is_new and self._may_improve
        return self._is_done() and is_new and self._targets.has_packed(self._orders.slots)

    def _may_pack(self) -> bool:
        # One success leads straight to the next search, which needs no report.
        has_succeeded = 3 < self._orders.slots <= self._targets.target
        return self._may_improve and (self._is_done() or has_succeeded)

    def _has_unsound_draft(self) -> bool:
        return self._is_done() and self._scheduler.report.maximum == NO_SLOT

    def _has_searched_enough(self) -> bool:
        try_ms = self._targets.try_ms(self._scheduler.report.turns, self._turn_ms)
        if self._orders.order == CHECK:
            try_ms *= 2
        return ticks.diff(self._now_ms, self._since_ms) > try_ms

    # Actions.

    def _wait(self) -> None:
        pass

    def _start_again(self) -> None:
        self._log.error("mote", "formation has stalled; starting again")
        self._next_round()

    def _next_round(self) -> None:
        self._begin_round_after(self._orders.step)

    def _freeze(self) -> None:
        self._orders.issue(FREEZE)

    def _color(self) -> None:
        report = self._scheduler.report
        # On a desk there are only two levels, and the frame can be tight from the start.
        is_star = self._config.pack and report.size == 1 + len(self._scheduler.tree.children)
        self._orders.issue(COLOR, STAR_BANDS if is_star else min(report.maximum, MAX_DEPTH) + 2)

    def _run_fixed(self) -> None:
        self._change_frame(self._config.frame_slots)

    def _run_first_frame(self) -> None:
        self._formed_size = self._scheduler.report.size
        self._orders.adopt_layout()
        self._change_frame(self._scheduler.report.maximum + 1 if self._orders.order == COLOR else 0)

    def _grow_frame(self) -> None:
        # With slots to spare, or the stuck motes would all take the same new one.
        growth = min(2 * self._scheduler.report.stuck + 1, MOST_GROWTH_SLOTS)
        self._change_frame(self._orders.slots + growth)

    def _widen_frame(self) -> None:
        self._targets.note_starved(self._scheduler.demand().load)
        self._change_frame(self._targets.wide_slots)

    def _reorder(self) -> None:
        orders = self._orders
        self._ordered = orders.layout_step, self._scheduler.report.size
        sequence = choose_sequence(self._scheduler.branches(), orders.slots, self._relay_slots)
        if sequence != orders.sequence:
            orders.adopt_sequence(sequence)
            self._change_frame(orders.slots)

    def _start_search(self) -> None:
        rested_ms, scheduler = ticks.diff(self._now_ms, self._since_ms), self._scheduler
        load = scheduler.demand().load
        if self._targets.choose(self._orders.slots, scheduler.report, load, rested_ms):
            self._since_ms = self._now_ms
            if self._targets.target:
                self._search()

    def _search(self) -> None:
        self._orders.issue(SEARCH, self._targets.target)

    def _check(self) -> None:
        self._orders.issue(CHECK, self._targets.target)

    def _adopt_draft(self) -> None:
        self._orders.adopt_layout()
        self._change_frame(self._scheduler.report.maximum + 1)

    def _give_up_target(self) -> None:
        self._targets.give_up(self._orders.slots)
        self._since_ms = self._now_ms
        self._orders.issue(RUN)

    def _begin_round_after(self, number: int) -> None:
        self._begin_round(number + 1 + random.getrandbits(10))

    def _begin_round(self, number: int) -> None:
        self._orders = Orders(self._config.id, number & 0xFFFF or 1)
        # Clocks start from zero at every boot, so only this tells the round from a recording.
        self._scheduler.begin_round(self._orders, 1 + random.getrandbits(28))
        self._targets = Targets(self._config.slot_us)
        self._ordered = 0, 0  # the layout and the number of motes that the sequence was chosen for
        self._since_ms = self._log.now_ms

    def _change_frame(self, slots: int) -> None:
        if slots > MAX_SLOTS:
            self._log.warn("limit what=slots max=%d" % MAX_SLOTS)
            slots = MAX_SLOTS
            if self._scheduler.mac.slots == slots:
                return
        # All change together, so the news must first cross the tree, with a quarter to spare.
        notice_ms = (self._scheduler.report.turns + 2) * self._turn_ms * 5 // 4
        origin_us = ticks.add(self._network_us, 1000 * min(notice_ms, LONGEST_NOTICE_MS))
        self._orders.issue_edition(slots, origin_us)
        self._since_ms = self._log.now_ms


_FORMING = (DISCOVER, FREEZE, COLOR)
_RUNNING = (RUN, SEARCH, CHECK)
# Under these orders, on this condition, do that. The first row that applies is the only one taken.
_TRANSITIONS = (
    ((DISCOVER,), Coordinator._has_fixed_schedule, Coordinator._run_fixed),
    (_FORMING, Coordinator._has_stalled, Coordinator._start_again),
    ((DISCOVER,), Coordinator._is_done, Coordinator._freeze),
    ((FREEZE,), Coordinator._is_ready_to_color, Coordinator._color),
    ((FREEZE, COLOR), Coordinator._is_done, Coordinator._run_first_frame),
    (_RUNNING, Coordinator._must_leave_frame, Coordinator._wait),
    (_RUNNING, Coordinator._has_outgrown_round, Coordinator._next_round),
    (_RUNNING, Coordinator._is_out_of_slots, Coordinator._grow_frame),
    (_RUNNING, Coordinator._is_starved, Coordinator._widen_frame),
    ((RUN,), Coordinator._may_reorder, Coordinator._reorder),
    ((RUN,), Coordinator._may_pack, Coordinator._start_search),
    ((SEARCH,), Coordinator._is_done, Coordinator._check),
    ((CHECK,), Coordinator._has_unsound_draft, Coordinator._search),
    ((CHECK,), Coordinator._is_done, Coordinator._adopt_draft),
    ((SEARCH, CHECK), Coordinator._has_searched_enough, Coordinator._give_up_target),
)
