"""Decides when each function of the user's app is called. docs/apps.md describes what an app sees.

The loop also runs while the app sleeps. So what comes for `receive` is queued, and only `start` and
`tick` ever call the app.
"""

import random

from mote.platform import ticks
from mote.platform.baton import Baton
from mote.platform.config import Config
from mote.platform.log import Log
from mote.services.app_api import Api
from mote.services.app_output import Output, warning
from mote.services.app_program import Program
from mote.services.app_tunables import MAIL_BYTES, NOTHING_DUE_MS, STARTING_MS
from mote.transport import records
from mote.transport.downlink import Downlink
from mote.transport.lane import Lane
from mote.transport.queue import Queue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.services.app_shape_table import ShapeTable
    from mote.services.app_step import Step
    from mote.services.node import Node

_TOO_SLOW = "read takes longer than the interval, so some readings are left out"


class Application:
    def __init__(
        self, config: Config, log: Log, readings: Lane, down: Downlink, node: "Node"
    ) -> None:
        self._config = config
        self._log = log
        self._readings = readings
        self._down = down
        self._node = node
        self._baton = Baton(log, node.now_ms, node.wait, self._wake, self._watch_start)
        self._output = Output(config.root, log, readings, down)
        is_sleepy = config.sleep and not config.powered
        self._program = Program(self._baton, self._output, is_sleepy, self._note_end)
        self.api = Api(config, self._baton, self._output, node.network_ms)
        self._mail = Queue()  # records for `receive`
        self._step: Step | None = None
        self._shapes: ShapeTable | None = None
        self._is_started = self._is_stopped = False
        self._read_ms = ticks.add(log.now_ms, random.randrange(config.interval_ms))
        self.due_ms = self._read_ms
        self.read_took_ms = 0  # the last time, with its sleeps
        self.failure: str | None = None  # empty once the app has started

    def start(self) -> None:
        failure = self._program.load()
        if self._program.has("IN_STEP"):
            from mote.services.app_step import Step as Loaded

            self._step = Loaded(self._config.interval_ms, self._baton.block_ms)
        if self._program.has("setup"):
            self._program.call("setup", self.api)
        else:
            self.failure = failure
        self._is_started = True
        self._baton.note_loop_runs()
        self._plan()

    def stop(self) -> None:
        """Take no more readings."""
        self._is_stopped = True

    def is_idle(self) -> bool:
        """Whether nothing runs or is queued. Tasks in the background show only in `due_ms`."""
        return not (self._program.running or self._mail.size or self._baton.deferred)

    def sample_at(self, local_ms: int) -> None:
        """Move the next reading. An app that samples in step keeps to network time instead."""
        if not self._step:
            self._read_ms = local_ms
            self._plan()

    def tick(self, now_ms: int) -> None:
        self._baton.catch_up()
        self._watch_start()
        if self._is_sampling() and not ticks.before(now_ms, self._read_ms) and self._pace(now_ms):
            self._read()
        elif self._can_receive():
            self._receive()
        self._program.run_tasks()
        self._plan()

    def deliver(self, sender: int, payload: bytes) -> str:
        """Queue a message for `receive`. Gives why not, which is `busy` if it should come again."""
        if not self._is_started:
            return "busy"
        if not self._program.module:
            return "app_failed" if self.failure else ""
        if not self._program.has("receive"):
            return "no_receive"
        return "" if self._post(records.make(records.BYTES, sender, 0, 0, 0, payload)) else "busy"

    def receive_reading(self, record: bytes) -> bytes:
        """On the root. Gives the record as it is to be printed."""
        if record[records.KIND_AT] > records.LITERAL:
            if not self._shapes:
                from mote.services.app_shape_table import ShapeTable as Loaded

                self._shapes = Loaded(self._log, self._down)
            record = self._shapes.restore(record)
        if "load" in self._program.running or self._program.has("receive"):
            self._post(record)
        return record

    def hear_shape(self, payload: bytes) -> None:
        if self._output.shortener:
            self._output.shortener.hear(payload)

    def describe(self) -> list[str]:
        return self._output.describe()

    def _watch_start(self) -> None:
        """Stop waiting for a `setup` or an import that holds a main loop."""
        program = self._program
        name = "load" if "load" in program.running else "setup"
        begun_ms = program.running.get(name)
        if begun_ms is None or ticks.apart(self._log.now_ms, begun_ms) < STARTING_MS:
            return
        if name == "setup":
            program.disregard(name)
            self.failure = ""
        is_kept_waiting = name == "load" or program.has("read") or program.has("receive")
        if is_kept_waiting and not self._is_started:
            self._log.warn(warning("the app is still in %s, so nothing else is called" % name))

    def _wake(self) -> None:
        self.due_ms = self._log.now_ms

    def _plan(self) -> None:
        due_ms, setup_ms = self._read_ms, self._program.running.get("setup")
        if setup_ms is not None:
            due_ms = ticks.add(setup_ms, STARTING_MS)
        elif not self._is_sampling():
            due_ms = ticks.add(self._log.now_ms, NOTHING_DUE_MS)
        task_ms = self._program.tasks_due_ms()
        self.due_ms = task_ms if task_ms is not None and ticks.before(task_ms, due_ms) else due_ms
        # This comes last, so that what a callback has just asked is not overlooked.
        if self._baton.deferred or self._can_receive():
            self._wake()

    def _is_sampling(self) -> bool:
        if self._is_stopped or "setup" in self._program.running:
            return False
        return self._program.has("read") if self._program.module else not self.failure

    def _pace(self, now_ms: int) -> bool:
        """Set the time of the next reading. False if this one is not to be taken after all."""
        interval_ms = self._config.interval_ms
        network_ms = self._node.network_ms() if self._step else None
        if self._step and network_ms is not None:
            is_now, wait_ms = self._step.approach(network_ms)
            self._read_ms = ticks.add(now_ms, wait_ms)
            return is_now
        is_behind = ticks.apart(now_ms, self._read_ms) > interval_ms
        self._read_ms = ticks.add(now_ms if is_behind else self._read_ms, interval_ms)
        return True

    def _read(self) -> None:
        if not self._program.module:
            if not self._config.root:
                self._output.send_value(self._readings.number, self._baton.now_ms())
        elif "read" in self._program.running:
            self._log.warn(warning(_TOO_SLOW))
        else:
            self._program.call("read", self.api)

    def _note_end(self, name: str, failure: str, took_ms: int) -> None:
        if name == "setup":
            self.failure = failure
        elif name == "read":
            self.read_took_ms, interval_ms = took_ms, self._config.interval_ms
            if took_ms > interval_ms:
                self._log.warn(warning(_TOO_SLOW))
                # Reading again at once would starve `receive` and the other services.
                self._read_ms = ticks.add(self._baton.now_ms(), -took_ms % interval_ms)

    def _post(self, record: bytes) -> bool:
        if self._mail.size >= MAIL_BYTES:
            self._log.warn("limit what=bytes_waiting_for_receive max=%d" % MAIL_BYTES)
            return False
        self._mail.push(record)
        if self._can_receive():
            self._wake()
        return True

    def _can_receive(self) -> bool:
        running = self._program.running
        return bool(self._mail.size) and "receive" not in running and "setup" not in running

    def _receive(self) -> None:
        record = self._mail.pop(0)
        if self._program.has("receive"):
            sender = records.identify(record)[0]
            self._program.call("receive", self.api, sender, record[records.HEADER_BYTES :])
