"""Boots the mote, keeps it alive, and answers what services ask of it."""

import gc

from micropython import const

from mote.limits import MAX_SENDERS
from mote.link.clock import long_seconds
from mote.link.frames import EVERYONE
from mote.platform import overlay, ticks
from mote.platform.board import Board
from mote.platform.config import FILE_NAME
from mote.platform.console import Console
from mote.platform.heap import Heap
from mote.platform.log import Log
from mote.platform.radio import Radio, RadioError
from mote.platform.tunables import FIFO_BYTES
from mote.routing.neighbors import Neighbor
from mote.runtime.loop import Loop
from mote.runtime.services import Services
from mote.runtime.stack import Stack
from mote.runtime.tunables import CHORES_MS, FORGIVE_MS, MAX_FAILURES
from mote.services.tunables import LONGEST_DRAIN_MS, REPORTS_DRAIN_MS, SAMPLE_WHILE_DRAINING_MS
from mote.transport import downlink
from mote.transport.transport import Transport

_HOUR_MS = const(3_600_000)
_ROOT_SEQ_SLACK = const(64)  # it is seldom ahead of this mote's time, but may be a sleep behind


class Runner:
    def __init__(self) -> None:
        self.board = Board()
        self.console = Console(self.board)
        self.heap = Heap(self.board)
        self.log = Log()
        self.log.set_time(self.board.now_ms())
        self._checked_ms = self._counted_ms = self._dated_ms = self.log.now_ms
        self._failures = self._backlog_ms = 0
        self._draining_ms: int | None = None

    def run(self) -> None:
        """Returns only if the configuration is unusable. Ctrl-C passes through everything."""
        try:
            self._configure()
        except (OSError, ValueError, TypeError, AttributeError) as error:
            self.log.error("config", "%s: %s" % (FILE_NAME, error))
            self._flush()
            return
        try:
            self._boot()
        except RadioError:
            self._reset()
        self.services.app.start()
        self._serve(None)

    def _configure(self) -> None:
        from mote.platform.config import read_config

        self.config = read_config()
        overlay.unload("platform.config")

    def _boot(self) -> None:
        config, board, log = self.config, self.board, self.log
        log.sign(config.id)
        self.radio = Radio(config, board, log)
        self.radio.start()
        if config.root:
            self.transport = Transport(config.id, ())
        else:
            from mote.runtime.member import Outbox

            self.transport = Transport(config.id, (Outbox(), Outbox()))
        self.services = Services(config, board, self.console, log, self.transport, self)
        self.loop = Loop(
            board, self.radio, self.console, self.heap, log, self.services, self._chores
        )
        self._begin()
        self.heap.collect()
        self.services.health.introduce("boot")
        self._flush()

    def _begin(self) -> None:
        self.stack = Stack(self.config, self.radio.address, self.log, self.transport)
        self.loop.drive(self.stack)
        if self.config.sleep:
            self._follow_wakes()

    def _follow_wakes(self) -> None:
        from mote.runtime.sleeper import Sleeper

        self.loop.follow(Sleeper(self.config, self.board, self.radio, self.stack, self.services))

    def _serve(self, until_ms: "int | None") -> None:
        self.heap.take_over()
        while True:
            try:
                self.loop.run(until_ms)
                return
            except RadioError:
                self._reset()
            except Exception as error:
                try:
                    self._recover(error)
                except Exception:
                    self.board.reset()

    def _recover(self, error: Exception) -> None:
        """Start the protocol again, keeping the queued records."""
        self.stack.neighbors.clear()
        gc.collect()
        from mote.platform.tracebacks import describe

        self.log.error("mote", describe(error))
        self._failures += 1
        if self._failures >= MAX_FAILURES:
            self._reset()
        self.transport.keep_only({})
        if self.loop.sleeper and self.loop.sleeper.is_radio_off:
            self.radio.start()
        self._begin()

    def _flush(self) -> None:
        while self.log.size:
            self.console.print(self.log.take(FIFO_BYTES))

    def _reset(self) -> None:
        self._flush()
        self.board.sleep_us(1_000_000)  # so that a reboot loop leaves time for Ctrl-C
        self.board.reset()

    def _chores(self, now_ms: int) -> int:
        wakes, quiet_ms = self.stack.wakes, 5 * self.stack.pacer.turn_ms
        if wakes and not wakes.is_awake():
            quiet_ms += wakes.period_ms * 5 // 4
        self.radio.watch(self.loop.rx, quiet_ms, now_ms)
        # A mote that is not set to sleep must still keep to the wakes of a network that does.
        if self.loop.dispatcher.has_heard_of_sleep and not (self.loop.sleeper or self.config.root):
            self._follow_wakes()
        if self.transport.is_congested(False):
            self._backlog_ms += ticks.diff(now_ms, self._counted_ms)
        self._counted_ms = now_ms
        if self._draining_ms is not None:
            self._drain(ticks.diff(now_ms, self._draining_ms))
        if ticks.apart(now_ms, self._checked_ms) >= FORGIVE_MS:
            self._checked_ms = now_ms
            self._failures = max(0, self._failures - 1)
            if self.radio.senders() > MAX_SENDERS:
                self.log.warn("limit what=senders max=%d" % MAX_SENDERS)
                self.restart()
        if ticks.apart(now_ms, self._dated_ms) >= _HOUR_MS:
            self._dated_ms = now_ms
            for lane in self.transport.lanes:
                lane.queue.forget_old_dates(now_ms)
        return CHORES_MS if self._draining_ms is None else 0

    def _drain(self, waited_ms: int) -> None:
        self.services.keep_busy()
        if waited_ms > SAMPLE_WHILE_DRAINING_MS:
            self.services.app.stop()
        readings, reports = self.transport.lanes
        is_empty = not readings.queue.size and (
            waited_ms > REPORTS_DRAIN_MS or not reports.queue.size
        )
        if is_empty or waited_ms > LONGEST_DRAIN_MS:
            self._flush()
            gateway = self.services.gateway
            if gateway:
                gateway.hold.detach()
                gateway.hold.flush()
            self.board.sleep_us(20_000)  # for the port to empty
            self.board.reset()

    # What services may ask: see services/node.py.

    def now_ms(self) -> int:
        return self.board.now_ms()

    def address(self) -> bytes:
        return self.radio.address

    def reset_cause(self) -> int:
        return self.board.reset_cause

    def radio_settings(self) -> str:
        return self.radio.settings

    def free_bytes(self) -> int:
        return self.heap.free

    def is_joined(self) -> bool:
        return self.stack.tree.confirmed and not self.stack.scheduler.formation

    def parent(self) -> int:
        parent = self.stack.tree.parent
        return parent.id if parent else 0

    def root(self) -> int:
        return self.stack.scheduler.orders.root

    def neighbors(self) -> dict[int, Neighbor]:
        return self.stack.neighbors.by_id

    def network_ms(self) -> "int | None":
        tree, clock = self.stack.tree, self.stack.mac.clock
        if not (clock.synced and tree.confirmed):
            return None
        network_us = clock.network_us(self.board.now_us())
        return (
            long_seconds(tree.root_seq, network_us, _ROOT_SEQ_SLACK) << 20 | network_us & 0xFFFFF
        ) // 1000

    def describe_state(self) -> str:
        return self.stack.state

    def describe_stats(self) -> str:
        loop, receiver, readings = self.loop, self.stack.receiver, self.transport.readings
        return (
            "tx=%d rx=%d foreign=%d forged=%d replayed=%d late=%d overruns=%d overflow=%d "
            "restarts=%d unlogged=%d queued=%d free=%d gc_us=%d tag=%d offered=%d refused=%d "
            "uptime_s=%d awake_ms=%d unreported=%d backlog_s=%d"
            % (
                loop.tx,
                loop.rx,
                receiver.foreign,
                receiver.forged,
                receiver.replayed,
                loop.late,
                loop.overruns,
                self.radio.overflows(),
                self.radio.restarts,
                self.log.dropped,
                readings.queue.count(),
                self.heap.free,
                self.heap.collect_us,
                readings.tag,
                readings.number,
                readings.refused,
                self.board.uptime_ms() // 1000,
                self.radio.on_ms(),
                self.services.health.unreported,
                self._backlog_ms // 1000,
            )
        )

    def describe_app(self) -> list[str]:
        return self.services.app.describe()

    def app_failure(self) -> "str | None":
        return self.services.app.failure

    def send_down(self, payload: bytes) -> bool:
        return self.transport.downlink.send(EVERYONE, downlink.UPDATE, payload)

    def wait(self, duration_ms: int) -> None:
        now_ms = self.board.now_ms()
        self.stack.note_records(now_ms)
        self._serve(ticks.add(now_ms, duration_ms + 1))

    def restart(self) -> None:
        if self._draining_ms is None:
            self._draining_ms = self.log.now_ms
            self.loop.hurry_chores()
            for lane in self.transport.lanes:
                lane.close()
