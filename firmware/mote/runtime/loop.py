"""The main loop, which shares the processor between the radio and everything else.

A blocking receive wakes only on the 10 ms tick. So the loop blocks while there is time, prepares
the next frame a little ahead of its turn, and sleeps out the last stretch. Printing, services and
garbage collection fit in where no turn is near.
"""

from micropython import const

from mote.link.tunables import CLOSING_GUARD_US, SENDING_US
from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.console import Console
from mote.platform.heap import Heap
from mote.platform.log import Log
from mote.platform.radio import Radio
from mote.platform.ticks import MASK
from mote.platform.tunables import BYTE_US, FIFO_BYTES
from mote.runtime.dispatcher import Dispatcher
from mote.runtime.stack import Stack
from mote.runtime.tunables import (
    FIRST_LEAD_US,
    HEARING_GARBAGE_BYTES,
    LEAD_MARGIN_US,
    LEAD_STEP_US,
    LONGEST_WAIT_MS,
    MOST_LEAD_US,
    PRINT_BYTES,
    SENDING_GARBAGE_BYTES,
    TICK_US,
    WORK_GARBAGE_BYTES,
    WORK_US,
)
from mote.runtime.turns import AFRESH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mote.runtime.services import Services
    from mote.runtime.sleeper import Sleeper

_FRESH_STAMP_MS = const(30_000)


class Loop:
    def __init__(
        self,
        board: Board,
        radio: Radio,
        console: Console,
        heap: Heap,
        log: Log,
        services: "Services",
        chores: "Callable[[int], int]",
    ) -> None:
        self._board = board
        self._radio = radio
        self._console = console
        self._heap = heap
        self._log = log
        self._services = services
        self._chores = chores  # gives how long they can wait
        self._chores_ms = self._worked_ms = log.now_ms
        self._turn_us: int | None = None
        self.lead_us = FIRST_LEAD_US  # how long before a turn its preparation starts
        self.hear_us = 0  # about how long a frame takes to hear
        self.tx = self.rx = self.late = self.overruns = 0

    def drive(self, stack: Stack) -> None:
        self._stack = stack
        self.dispatcher = Dispatcher(stack)
        self._turn_us = None
        self.sleeper: Sleeper | None = None

    def follow(self, sleeper: "Sleeper") -> None:
        self.sleeper = sleeper

    def hurry_chores(self) -> None:
        self._chores_ms = self._log.now_ms

    def run(self, until_ms: "int | None") -> None:
        """For ever; or until that time without the app, which is then the caller."""
        board, log, services = self._board, self._log, self._services
        with_app = until_ms is None
        while True:
            if self._heap.is_overdue:
                self._collect_now()
            now_us = board.now_us()
            now_ms = board.now_ms()
            log.set_time(now_ms)
            sleeper = self.sleeper
            if sleeper and sleeper.update(now_ms):
                continue
            idle_ms = services.wait_ms(now_ms, with_app)
            wait_ms = min(idle_ms, LONGEST_WAIT_MS)
            left_ms = 2 * LONGEST_WAIT_MS if until_ms is None else ticks.diff(until_ms, now_ms)
            if left_ms <= 0:
                return
            wait_ms = min(wait_ms, max(1, left_ms - TICK_US // 1000))
            if sleeper:
                wait_ms = sleeper.shorten(wait_ms, now_ms)
                if sleeper.is_mute():
                    self._keep_quiet(sleeper, now_ms, idle_ms, wait_ms, until_ms)
                    continue
            turn_us = self._plan(now_ms, now_us, idle_ms)
            spare_us = ticks.diff(turn_us, now_us) - self.lead_us
            if spare_us < WORK_US:
                if spare_us > 0 and self._listen(0):
                    continue
            elif self._use_spare_time(now_ms, spare_us, idle_ms, with_app):
                if not (sleeper and sleeper.is_radio_off):  # as it may be after an app's sleep
                    self._listen(0)
                continue
            elif 1000 * left_ms <= min(spare_us, TICK_US):  # a blocking receive would end too late
                if not self._listen(0):
                    board.sleep_us(1000 * left_ms)
                continue
            elif self._wait(wait_ms, spare_us):
                continue
            self._turn_us = None
            self._take_turn(turn_us)

    def _collect_now(self) -> None:
        """A turn that this makes late is planned again, which one that struck by itself is not."""
        self._heap.collect()
        turn_us = self._turn_us
        if turn_us is not None and ticks.diff(turn_us, self._board.now_us()) < self.lead_us:
            self._turn_us = None

    def _keep_quiet(
        self, sleeper: "Sleeper", now_ms: int, idle_ms: int, wait_ms: int, until_ms: "int | None"
    ) -> None:
        """Take no turns: the radio is off, or the mote has yet to hear the time again."""
        self._turn_us = None
        if self._use_spare_time(now_ms, MOST_LEAD_US, idle_ms, until_ms is None):
            return
        if not sleeper.is_radio_off:
            self._listen(1 if self._log.size else wait_ms)
        elif self._log.size and self._console.room() >= 0:
            self._board.sleep_us(PRINT_BYTES * BYTE_US)
        else:
            sleeper.sleep(self._services.app.due_ms if until_ms is None else until_ms)

    def _plan(self, now_ms: int, now_us: int, idle_ms: int) -> int:
        stack, turn_us = self._stack, self._turn_us
        if turn_us is None or stack.turns.replan:
            # Turns that come back to back must not starve everything else.
            is_behind = idle_ms <= 0 and ticks.apart(now_ms, self._worked_ms) > 50
            if is_behind or not self._log.roomy() or self._heap.is_due:
                lead_us = self.lead_us + TICK_US
            else:
                lead_us = self.lead_us
            is_afresh = stack.turns.replan == AFRESH
            next_us = stack.turn_us(now_ms, now_us, lead_us)
            if turn_us is None or is_afresh or ticks.before(next_us, turn_us):
                turn_us = self._turn_us = next_us
        return turn_us

    def _use_spare_time(self, now_ms: int, spare_us: int, idle_ms: int, with_app: bool) -> bool:
        """False if there was nothing to do."""
        log, heap = self._log, self._heap
        room = self._console.room() if log.size else 0
        if heap.is_due and spare_us > heap.collect_us + WORK_US:
            heap.collect()
        elif log.size and room >= min(log.size, PRINT_BYTES):
            self._console.print(log.take(room))
        elif idle_ms <= 0:
            self._worked_ms = now_ms
            heap.note_garbage(WORK_GARBAGE_BYTES)
            self._services.work(now_ms, with_app, spare_us > 3 * WORK_US)
            self._stack.note_records(log.now_ms)
            if not ticks.before(now_ms, self._chores_ms):
                self._chores_ms = ticks.add(now_ms, self._chores(log.now_ms))
        else:
            return False
        return True

    def _wait(self, wait_ms: int, spare_us: int) -> bool:
        """Listen until there is work. False if it is the turn that is next."""
        if self._log.size and self._console.room() >= 0:
            if self._log.size > FIFO_BYTES:
                # A wait for the tick would leave the port idle for a third of the time.
                if not self._listen(0):
                    self._board.sleep_us(PRINT_BYTES * BYTE_US // 2)
                return True
            wait_ms = 1
        free_ms = (spare_us - TICK_US) // 1000 - 1
        if wait_ms < free_ms:
            self._listen(wait_ms)
            return True
        return self._listen(max(0, free_ms))

    def _listen(self, wait_ms: int) -> bool:
        """Hear frames until the time is up or the loop has work. True if one ended it."""
        board, log, turns = self._board, self._log, self._stack.turns
        receive, inbox, hear = self._radio.receive, self._radio.inbox, self.dispatcher.hear
        until_ms = wait_ms and ticks.add(log.now_ms, wait_ms)
        while True:
            try:
                length = receive(inbox, wait_ms)
            except (OSError, ValueError) as error:
                self._radio.restart(repr(error))
                return True
            if not length:
                return False
            stamp_ms = (inbox[3] - board.behind_ms) & MASK
            if (stamp_ms - log.now_ms) & MASK < _FRESH_STAMP_MS:
                log.set_time(stamp_ms)  # it came during the wait
            start_us = 0 if self.rx & 7 else board.now_us()  # timing every frame would cost more
            has_mail = hear(inbox[1], length, inbox[0], stamp_ms, inbox[2])
            if start_us:
                self._note_hearing(ticks.diff(board.now_us(), start_us))
            self.rx += 1
            self._heap.note_garbage(HEARING_GARBAGE_BYTES)
            if has_mail or turns.replan or log.size or self._heap.is_overdue or not wait_ms:
                return True
            wait_ms = (until_ms - board.now_ms()) & MASK
            if wait_ms > LONGEST_WAIT_MS:
                return True

    def _note_hearing(self, took_us: int) -> None:
        usual_us = self.hear_us or took_us
        self.hear_us = usual_us + (min(took_us, 2 * usual_us) - usual_us) // 4

    def _take_turn(self, turn_us: int) -> None:
        board, stack = self._board, self._stack
        ahead_us = ticks.diff(turn_us, board.now_us())
        now_ms = board.now_ms()
        self._log.set_time(now_ms)
        if ahead_us > self.lead_us:
            board.sleep_us(ahead_us - self.lead_us)
            self._listen(0)  # the slot just before this one may hold something to answer
        turn_ms = ticks.add(now_ms, 1 + max(0, ahead_us) // 1000)
        stack.pacer.note_strain(self._radio.overflows(), self.hear_us)
        frame = stack.prepare(turn_ms, turn_us)
        if frame is None:
            return
        slack_us, second = stack.slack_us, None
        if stack.has_time_for_second(turn_us):
            second = stack.prepare(turn_ms, ticks.add(turn_us, SENDING_US))
        self._heap.note_garbage(SENDING_GARBAGE_BYTES * (2 if second else 1))
        shortfall_us = LEAD_MARGIN_US - self.transmit(frame, turn_us, slack_us)
        if second:
            self.transmit(second, ticks.add(turn_us, SENDING_US), stack.slack_us)
        if shortfall_us > 0:
            self.lead_us = min(self.lead_us + min(shortfall_us, LEAD_STEP_US), MOST_LEAD_US)
        else:
            self.lead_us += shortfall_us // 32

    def transmit(self, frame: bytearray, turn_us: int, slack_us: int) -> int:
        """Gives the time to spare. Nothing here allocates, so no collection delays the frame."""
        board, stack = self._board, self._stack
        spare_us = ticks.diff(turn_us, board.now_us())
        board.sleep_us(spare_us)
        called_us = board.now_us()
        late_us = ticks.diff(called_us, turn_us) - slack_us
        if late_us > 0:
            self.late += 1
        elif self._radio.send(frame):
            ended_us = board.now_us()
            took_us = ticks.diff(ended_us, called_us)
            self.tx += 1
            if late_us + took_us > CLOSING_GUARD_US:
                self.overruns += 1
            if took_us < TICK_US:  # a longer send returns on a tick, and so dates nothing
                stack.sender.sent(ended_us)
        return spare_us
