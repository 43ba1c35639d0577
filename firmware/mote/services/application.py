"""Calls the functions of the user's app, one at a time. docs/apps.md describes what an app sees.

The loop also runs while the app sleeps. So what comes for `receive` is queued, and only `start` and
`tick` ever call the app.
"""

import random
import sys

from mote.limits import PAYLOAD_BYTES
from mote.platform import overlay, ticks
from mote.platform.baton import Baton
from mote.platform.config import Config
from mote.platform.log import Log, escape
from mote.platform.tracebacks import describe_in_app
from mote.services.app_api import Api
from mote.services.app_output import Output, encode
from mote.services.app_tunables import MAIL_BYTES, NOTHING_DUE_MS, STARTING_MS
from mote.transport import records
from mote.transport.downlink import Downlink
from mote.transport.lane import Lane
from mote.transport.queue import Queue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.platform.tasks import Tasks
    from mote.services.app_shape_table import ShapeTable
    from mote.services.app_step import Step
    from mote.services.node import Node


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
        self.api = Api(config, self._baton, self._output, node.network_ms)
        self._mail = Queue()  # records for `receive`
        self._module: Any = None
        self._tasks: Tasks | None = None
        self._step: Step | None = None
        self._shapes: ShapeTable | None = None
        self._errors: tuple[type[BaseException], ...] = (Exception, SystemExit)
        self._begun_ms: dict[str, int] = {}  # the functions that have not returned yet
        self._is_started = self._is_stopped = False
        self._read_ms = ticks.add(log.now_ms, random.randrange(config.interval_ms))
        self.due_ms = self._read_ms
        self.read_took_ms = 0  # the last time, with its sleeps
        self.failure: str | None = None  # empty once the app has started

    def start(self) -> None:
        if self._load():
            if getattr(self._module, "setup", None):
                self._call("setup")
            else:
                self.failure = ""
        self._is_started = True
        self._baton.note_loop_runs()
        self._plan()

    def stop(self) -> None:
        """Take no more readings."""
        self._is_stopped = True

    def is_idle(self) -> bool:
        """Whether nothing runs or is queued. Tasks in the background show only in `due_ms`."""
        return not (self._begun_ms or self._mail.size or self._baton.deferred)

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
        task_ms = self._tasks.next_ms() if self._tasks else None
        if self._tasks and task_ms is not None and not ticks.before(self._baton.now_ms(), task_ms):
            try:
                self._tasks.run_due()
            except self._errors as error:
                self._complain("task", error)
        self._plan()

    def deliver(self, sender: int, payload: bytes) -> str:
        """Queue a message for `receive`. Gives why not, which is `busy` if it should come again."""
        if not self._is_started:
            return "busy"
        if self._module is None:
            return "app_failed" if self.failure else ""
        if not getattr(self._module, "receive", None):
            return "no_receive"
        return "" if self._post(records.make(records.BYTES, sender, 0, 0, 0, payload)) else "busy"

    def receive_reading(self, record: bytes) -> bytes:
        """On the root. Gives the record as it is to be printed."""
        if record[records.KIND_AT] > records.LITERAL:
            if not self._shapes:
                from mote.services.app_shape_table import ShapeTable as Loaded

                self._shapes = Loaded(self._log, self._down)
            record = self._shapes.restore(record)
        if "load" in self._begun_ms or getattr(self._module, "receive", None):
            self._post(record)
        return record

    def hear_shape(self, payload: bytes) -> None:
        if self._output.shortener:
            self._output.shortener.hear(payload)

    def describe(self) -> list[str]:
        return self._output.describe()

    def _load(self) -> bool:
        from mote.services.app_start import declarations, load

        overlay.unload("services.app_start")
        self._begun_ms["load"] = self._baton.now_ms()
        try:
            self._module = load(self._baton)
            for line in declarations(self._module) if self._module else ():
                self._output.declare(line)
            if getattr(self._module, "IN_STEP", False):
                from mote.services.app_step import Step as Loaded

                self._step = Loaded(self._config.interval_ms, self._baton.block_ms)
            self._adopt_tasks(False)
        except self._errors as error:
            self._module, self.failure = None, describe_in_app(error, "app.py")
            self._output.declare("error where=app stage=load text=" + escape(self.failure))
        del self._begun_ms["load"]
        return not self.failure

    def _watch_start(self) -> None:
        """Stop waiting for a `setup` or an import that holds a main loop."""
        for name in "load", "setup":
            begun_ms = self._begun_ms.get(name)
            if begun_ms is None or ticks.apart(self._log.now_ms, begun_ms) < STARTING_MS:
                continue
            if name == "setup":
                del self._begun_ms[name]
                self.failure = ""
            is_kept_waiting = hasattr(self._module, "read") or hasattr(self._module, "receive")
            if name == "load" or (is_kept_waiting and not self._is_started):
                text = "the app is still in %s, so its other functions are not called" % name
                self._log.warn("warning text=" + escape(text))

    def _wake(self) -> None:
        self.due_ms = self._log.now_ms

    def _plan(self) -> None:
        due_ms = self._read_ms
        if "setup" in self._begun_ms:
            due_ms = ticks.add(self._begun_ms["setup"], STARTING_MS)
        elif not self._is_sampling():
            due_ms = ticks.add(self._log.now_ms, NOTHING_DUE_MS)
        task_ms = self._tasks.next_ms() if self._tasks else None
        self.due_ms = task_ms if task_ms is not None and ticks.before(task_ms, due_ms) else due_ms
        # This comes last, so that what a callback has just asked is not overlooked.
        if self._baton.deferred or self._can_receive():
            self._wake()

    def _is_sampling(self) -> bool:
        if self._is_stopped or "setup" in self._begun_ms:
            return False
        return bool(getattr(self._module, "read", None)) if self._module else not self.failure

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
        if not self._module:
            if not self._config.root:
                self._send(self._readings.number)
        elif "read" not in self._begun_ms:
            self._call("read")

    def _send(self, reading: "Any") -> None:
        kind, payload = encode(reading, PAYLOAD_BYTES)
        self._output.send_reading(kind, payload, self._baton.now_ms())

    def _post(self, record: bytes) -> bool:
        if self._mail.size >= MAIL_BYTES:
            self._log.warn("limit what=bytes_waiting_for_receive max=%d" % MAIL_BYTES)
            return False
        self._mail.push(record)
        if self._can_receive():
            self._wake()
        return True

    def _can_receive(self) -> bool:
        return bool(self._mail.size) and not (
            "receive" in self._begun_ms or "setup" in self._begun_ms
        )

    def _receive(self) -> None:
        record = self._mail.pop(0)
        if getattr(self._module, "receive", None):
            self._call("receive", records.identify(record)[0], record[records.HEADER_BYTES :])

    def _call(self, name: str, *arguments: "Any") -> None:
        self._begun_ms[name] = self._baton.now_ms()
        try:
            result = self._baton.lend(name, getattr(self._module, name), self.api, *arguments)
        except self._errors as error:
            self._finish(name, None, error)
            self._adopt_tasks(False)
            return
        is_coroutine = hasattr(result, "throw")
        self._adopt_tasks(is_coroutine)
        if self._tasks and is_coroutine:
            self._tasks.launch(result, name, self._finish)
        else:
            self._finish(name, result, None)

    def _finish(self, name: str, result: "Any", error: "BaseException | None") -> None:
        begun_ms = self._begun_ms.pop(name, None)
        failure = "" if error is None else self._complain(name, error)
        if name == "read" and result is not None:
            try:
                self._send(result)
            except Exception as refusal:
                self._complain(name, refusal)
        if name == "setup":
            self.failure = failure
        elif name == "read" and begun_ms is not None:
            self._note_read_time(ticks.diff(self._baton.now_ms(), begun_ms))

    def _note_read_time(self, took_ms: int) -> None:
        self.read_took_ms = took_ms
        if took_ms > self._config.interval_ms:
            text = "read takes longer than the interval, so some readings are left out"
            self._log.warn("warning text=" + escape(text))
            # Reading again at once would starve `receive` and the other services.
            self._read_ms = ticks.add(self._baton.now_ms(), -took_ms % self._config.interval_ms)

    def _complain(self, name: str, error: BaseException) -> str:
        text = describe_in_app(error, name)
        self._log.error("app", text)
        return text

    def _adopt_tasks(self, is_needed: bool) -> None:
        if not self._tasks and (is_needed or "asyncio" in sys.modules or "uasyncio" in sys.modules):
            from mote.platform.tasks import Tasks as Loaded

            is_sleepy = self._config.sleep and not self._config.powered
            self._tasks = Loaded(self._baton, is_sleepy, self._complain)
            self._errors += (self._tasks.cancellation,)
