"""The main loop: joins the board to the protocol, and keeps both alive.

A blocking receive wakes only on the 10 ms tick. So the loop blocks while there is time, prepares
the next frame a little ahead of its turn, and sleeps out the last stretch. Printing, the app and
garbage collection fit in where no turn is near.
"""

import binascii
import gc

from micropython import const

from mote import VERSION
from mote.limits import MAX_SENDERS
from mote.platform import overlay, ticks
from mote.platform.board import Board
from mote.platform.config import FILE_NAME
from mote.platform.log import Log, escape
from mote.platform.tracebacks import describe
from mote.runtime.console import Console
from mote.runtime.dispatcher import Dispatcher
from mote.runtime.stack import Stack
from mote.runtime.turns import AFRESH
from mote.services.application import Application
from mote.transport.uplink import Uplink

_MASK = const(0x3FFFFFFF)
_TICK_US = const(10_000)
_MARGIN_US = const(700)
_CHORE_US = const(4000)  # time to spare that printing a line needs
_CHORES_MS = const(1000)
_STATS_MS = const(30_000)
_COLLECT_FRAMES = const(20)
_OVERDUE_FRAMES = const(8)  # past that, a collection is worth breaking off a wait
_DEAF_MS = const(10_000)
_MAX_FAILURES = const(5)


class Runner:
    def __init__(self) -> None:
        self.board = Board()
        self.log = Log()
        self._heard_ms = self._chores_ms = self._stats_ms = self.board.now_ms()
        self.log.set_time(self._heard_ms)
        self._radio = ""
        self._deaf_ms = _DEAF_MS
        self._lead_us = 6000  # how long before a turn its preparation starts
        self._collect_rx = self._chores_rx = 0  # `rx` at the next collection, and the last chores
        self._failures = 0
        self.tx = self.rx = self.late = self.overruns = self.restarts = self.gc_us = 0

    def run(self) -> None:
        """Returns only if the configuration is unusable. Ctrl-C passes through everything."""
        try:
            self._configure()
        except (OSError, ValueError, TypeError, AttributeError) as error:
            self.log.error("config", "%s: %s" % (FILE_NAME, error))
            self._flush()
            return
        config, log = self.config, self.log
        log.sign(config.id)
        # The radio goes first: it must have its memory before the heap grows into it.
        self._start_radio()
        self.application = Application(config, self, log)
        self._console = Console(self)
        self._outbox = None
        if config.root:
            from mote.runtime.root import Sink

            self._uplink = Uplink(config.id, Sink(log, self.application.deliver).store)
        else:
            from mote.runtime.member import Outbox

            self._outbox = Outbox()
            self._uplink = Uplink(config.id, self._outbox.store)
        self._begin()
        self.introduce("boot")
        self._flush()
        self.application.start()
        while True:
            try:
                self._loop()
            except Exception as error:
                try:
                    self._recover(error)
                except Exception:
                    self.board.reset()

    def _configure(self) -> None:
        from mote.platform.config import read_config

        self.config = read_config()
        overlay.unload("platform.config")

    def _begin(self) -> None:
        self.stack = Stack(self.config, self.board.address, self.log, self._uplink, self._outbox)
        self.dispatcher = Dispatcher(self.stack, self.application.deliver)

    def offer(self, payload: bytes) -> bool:
        uplink, log = self._uplink, self.log
        queued = uplink.offer(payload)
        log.add("%s tag=%d n=%d" % ("sent" if queued else "refused", uplink.tag, uplink.number - 1))
        self.stack.note_traffic(log.now_ms)
        return queued

    def send_down(self, to: int, payload: bytes) -> bool:
        return self.stack.send_down(to, payload)

    def _recover(self, error: Exception) -> None:
        """Start the protocol again, keeping the queued readings."""
        self.stack.neighbors.clear()
        gc.collect()
        self.log.error("mote", describe(error))
        self._failures += 1
        if self._failures >= _MAX_FAILURES:
            self._reset()
        self._uplink.keep_only({})
        self._begin()

    def _flush(self) -> None:
        while self.log.size:
            self.board.print(self.log.take(120))

    def _reset(self) -> None:
        self._flush()
        self.board.sleep_us(1_000_000)  # so that a reboot loop leaves time for Ctrl-C
        self.board.reset()

    def _start_radio(self) -> None:
        for _ in range(_MAX_FAILURES):
            try:
                self._radio = self.board.start_radio(self.config)
                self._heard_ms = self.board.now_ms()
                return
            except (OSError, RuntimeError) as error:
                self.log.error("radio", repr(error))
                gc.collect()
        self._reset()

    def _restart_radio(self, why: str) -> None:
        self.restarts += 1
        if why:
            self.log.error("radio", why)
        self._start_radio()

    def introduce(self, event: str) -> None:
        config = self.config
        try:
            with open("build.txt") as file:
                build = file.read(40).strip()
        except OSError:
            build = "-"
        self.log.add(
            "%s name=%s version=%s build=%s address=%s root=%d network=%d %s slot_us=%d mac=%s "
            "keyed=%d tag=%d free=%d"
            % (
                event,
                escape(config.name),
                VERSION,
                escape(build),
                binascii.hexlify(self.board.address).decode(),
                config.root,
                config.network,
                self._radio,
                config.slot_us,
                config.mac,
                bool(config.key),
                self._uplink.tag,
                gc.mem_free(),
            )
        )

    def log_stats(self) -> None:
        receiver = self.stack.receiver
        self.log.add(
            "stats tx=%d rx=%d foreign=%d forged=%d replayed=%d late=%d overruns=%d overflow=%d "
            "restarts=%d unlogged=%d queued=%d free=%d gc_us=%d"
            % (
                self.tx,
                self.rx,
                receiver.foreign,
                receiver.forged,
                receiver.replayed,
                self.late,
                self.overruns,
                self.board.overflows(),
                self.restarts,
                self.log.dropped,
                self._outbox.count if self._outbox else 0,
                gc.mem_free(),
                self.gc_us,
            )
        )

    def _loop(self) -> None:
        board, log, stack, application = self.board, self.log, self.stack, self.application
        turn_us = None
        while True:
            now_us = board.now_us()
            now_ms = board.now_ms()
            log.set_time(now_ms)
            app_wait_ms = ticks.diff(application.due_ms, now_ms)
            chores_age_ms = (now_ms - self._chores_ms) & _MASK
            if turn_us is None or stack.turns.replan:
                # Turns that come back to back must not starve everything else.
                behind = app_wait_ms <= 0 or chores_age_ms > 2 * _CHORES_MS or not log.roomy()
                if stack.turns.replan == AFRESH:
                    turn_us = None
                next_us = stack.turn_us(now_ms, now_us, self._lead_us + behind * _TICK_US)
                if turn_us is None or ticks.before(next_us, turn_us):
                    turn_us = next_us
            spare_us = ticks.diff(turn_us, now_us) - self._lead_us
            if spare_us < _CHORE_US:
                if spare_us > 0 and self._listen(0):
                    continue
            elif app_wait_ms <= 0:
                application.tick(now_ms)
                self._listen(0)
                continue
            elif chores_age_ms >= _CHORES_MS * 3 // 4 and self._chores(now_ms):
                continue
            elif log.size and (room := board.serial_room(now_ms)) >= min(log.size, 50):
                board.print(log.take(room))
                if log.size:
                    self._listen(0)
                continue
            else:
                if self.rx >= self._collect_rx and spare_us > self.gc_us + _CHORE_US:
                    gc.collect()
                    self._collect_rx = self.rx + _COLLECT_FRAMES
                    self.gc_us = ticks.diff(board.now_us(), now_us)
                    spare_us -= self.gc_us
                wait_ms = app_wait_ms if app_wait_ms < _CHORES_MS else _CHORES_MS
                if log.size:
                    wait_ms = 1 if room else 10
                free_ms = (spare_us - _TICK_US) // 1000 - 1
                if wait_ms < free_ms:
                    self._listen(wait_ms)
                    continue
                if self._listen(free_ms if free_ms > 0 else 0):
                    continue
            self._take_turn(turn_us)
            turn_us = None

    def _listen(self, wait_ms: int) -> bool:
        """Hear frames until the time is up or the main loop has work. True if one ended it."""
        board, log, stack = self.board, self.log, self.stack
        receive, inbox, hear = board.receive, board.inbox, self.dispatcher.hear
        until_ms = wait_ms and ticks.add(log.now_ms, wait_ms)
        while True:
            try:
                length = receive(inbox, wait_ms)
            except (OSError, ValueError) as error:
                self._restart_radio(repr(error))
                return True
            if not length:
                return False
            stamp_ms = inbox[3] & _MASK
            if (stamp_ms - log.now_ms) & _MASK < _STATS_MS:
                log.set_time(stamp_ms)  # it came during the wait
            hear(inbox[1], length, inbox[0], stamp_ms, inbox[2])
            self.rx = rx = self.rx + 1
            if (
                stack.turns.replan
                or log.size
                or rx == self._collect_rx + _OVERDUE_FRAMES
                or not wait_ms
            ):
                return True
            wait_ms = (until_ms - board.now_ms()) & _MASK
            if wait_ms > _CHORES_MS:
                return True

    def _take_turn(self, turn_us: int) -> None:
        board, stack = self.board, self.stack
        ahead_us = ticks.diff(turn_us, board.now_us())
        now_ms = board.now_ms()
        self.log.set_time(now_ms)
        if ahead_us > self._lead_us:
            board.sleep_us(ahead_us - self._lead_us)
            self._listen(0)  # the slot just before this one may hold something to answer
        turn_ms = ticks.add(now_ms, 1 + ahead_us // 1000 if ahead_us > 0 else 1)
        frame = stack.prepare(turn_ms, turn_us)
        if frame is None:
            return
        self._collect_rx -= 2  # a frame sent leaves as much garbage as two heard
        # The lead follows the slowest recent preparation, but shrugs off a single long stall.
        shortfall_us = _MARGIN_US - self.transmit(frame, turn_us)
        if shortfall_us > 0:
            self._lead_us = min(self._lead_us + min(shortfall_us, 4000), 200_000)
        else:
            self._lead_us += shortfall_us // 32

    def transmit(self, frame: bytearray, turn_us: int) -> int:
        """Gives the time to spare. Nothing here allocates, so no collection delays the frame."""
        board, stack = self.board, self.stack
        spare_us = ticks.diff(turn_us, board.now_us())
        board.sleep_us(spare_us)
        called_us = board.now_us()
        late_us = ticks.diff(called_us, turn_us) - stack.slack_us
        if late_us > 0:
            self.late += 1
            return spare_us
        try:
            board.send(frame)
        except OSError as error:
            self._restart_radio(repr(error))
            return spare_us
        ended_us = board.now_us()
        took_us = ticks.diff(ended_us, called_us)
        self.tx += 1
        if late_us + took_us > 4800:
            self.overruns += 1
        if took_us < _TICK_US:  # a longer send returns on a tick, and so dates nothing
            stack.sender.sent(ended_us)
        return spare_us

    def _chores(self, now_ms: int) -> bool:
        """True if they took any time."""
        self._chores_ms = now_ms
        if self.rx != self._chores_rx:
            self._chores_rx, self._heard_ms, self._deaf_ms = self.rx, now_ms, _DEAF_MS
        # A starved driver stops receiving without a word. Silence may also be real, so back off.
        elif ticks.diff(now_ms, self._heard_ms) > max(self._deaf_ms, 5 * self.stack.pacer.turn_ms):
            first = self._deaf_ms == _DEAF_MS and self.rx
            self._deaf_ms = min(2 * self._deaf_ms, 20_000)
            self._restart_radio("nothing heard; restarting" if first else "")
            return True
        if (now_ms - self._stats_ms) & _MASK < _STATS_MS:
            return self._console.poll()
        self._stats_ms = now_ms
        self._failures = max(0, self._failures - 1)
        self.log_stats()
        if self.board.senders() > MAX_SENDERS:
            self.log.add("limit what=senders max=%d" % MAX_SENDERS)
            self._reset()
        return True
