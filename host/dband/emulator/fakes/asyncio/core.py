"""`asyncio.core`: the loop. It keeps MicroPython's private names, since the firmware uses some."""

import types
from collections.abc import Callable, Generator
from math import inf
from typing import Any

from dband.devices.portable.tasks import Task, TaskQueue, queue_class
from dband.emulator.core.device import Device

_STREAM_POLL, _POLLIN, _POLLOUT = 3, 1, 4


class CancelledError(BaseException):
    pass


class TimeoutError(Exception):
    pass


@types.coroutine
def suspend() -> Generator[None, None, None]:
    """Give way until something puts this task on the queue again."""
    yield


class _Sleep:
    """Can be awaited or yielded from. As on a board, it is no coroutine for `create_task`."""

    def __init__(self, core: "Core", due_ms: int) -> None:
        self._core = core
        self._due_ms = due_ms

    def __await__(self) -> Generator[None, None, None]:
        self._core._task_queue.push(self._core.current_task(), self._due_ms)
        yield

    __iter__ = __await__


class IOQueue:
    """Tasks that wait for a stream or a flag."""

    def __init__(self, core: "Core", device: Device) -> None:
        self._core = core
        self._device = device
        self.map: dict[tuple[int, int], tuple[Task, Any]] = {}

    def queue_read(self, stream: Any, events: int = _POLLIN) -> None:
        task = self._core.current_task()
        assert (id(stream), events) not in self.map, "another task waits for this already"
        self.map[id(stream), events] = (task, stream)
        task.data = self

    def queue_write(self, stream: Any) -> None:
        self.queue_read(stream, _POLLOUT)

    def remove(self, task: Task) -> None:
        self.map = {key: entry for key, entry in self.map.items() if entry[0] is not task}

    def wait_io_event(self, timeout_ms: int) -> None:
        """Like `select.poll`, it looks once in each tick of 10 ms."""
        device = self._device
        until_us = inf if timeout_ms < 0 else device.now_us + 1000 * timeout_ms
        while not self._wake_ready() and device.now_us < until_us:
            device.sleep_until(device.tick_after(device.now_us if self.map else until_us))

    def _wake_ready(self) -> bool:
        ready = [key for key, (_, stream) in self.map.items() if stream.ioctl(_STREAM_POLL, key[1])]
        for key in ready:
            self._core._task_queue.push(self.map.pop(key)[0])
        return bool(ready)


class Loop:
    def __init__(self, core: "Core", report: Callable[[str, BaseException], None]) -> None:
        self._core = core
        self._report = report
        self._handler: Callable[[Loop, dict[str, Any]], None] | None = None
        self._stopper: Task | None = None
        self.create_task = core.create_task

    def run_until_complete(self, work: Any) -> Any:
        return self._core.run_until_complete(self._core._promote_to_task(work))

    def run_forever(self) -> None:
        nothing = (step for step in ())  # type: ignore[var-annotated]
        self._stopper = Task(nothing, vars(self._core))
        self._core.run_until_complete(self._stopper)

    def stop(self) -> None:
        if self._stopper:
            self._core._task_queue.push(self._stopper)
        self._stopper = None

    def close(self) -> None:
        """There is nothing to free."""

    def set_exception_handler(self, handler: Any) -> None:
        self._handler = handler

    def get_exception_handler(self) -> Any:
        return self._handler

    def default_exception_handler(self, loop: "Loop", context: dict[str, Any]) -> None:
        self._report(context["message"], context["exception"])

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        (self._handler or self.default_exception_handler)(self, context)


class Core:
    """Its attributes are the variables of the module."""

    def __init__(
        self, device: Device, time: Any, print_exception: Callable[[BaseException], None]
    ) -> None:
        def report(message: str, error: BaseException) -> None:
            device.write(message + "\n")
            print_exception(error)

        self._device = device
        self.ticks, self.ticks_add, self.ticks_diff = time.ticks_ms, time.ticks_add, time.ticks_diff
        self.CancelledError, self.TimeoutError = CancelledError, TimeoutError
        self.Task, self.TaskQueue = Task, queue_class(time.ticks_ms)
        self.Loop = Loop(self, report)
        self.cur_task: Task | None = None
        self.new_event_loop()

    def new_event_loop(self) -> Loop:
        self._task_queue: TaskQueue = self.TaskQueue()
        self._io_queue = IOQueue(self, self._device)
        return self.get_event_loop()

    def get_event_loop(self, *unused: int) -> Loop:
        return self.Loop

    def current_task(self) -> Task:
        if self.cur_task is None:
            raise RuntimeError("no running event loop")
        return self.cur_task

    def sleep_ms(self, duration_ms: int) -> _Sleep:
        return _Sleep(self, self.ticks_add(self.ticks(), max(0, duration_ms)))

    def sleep(self, duration_s: float) -> _Sleep:
        return self.sleep_ms(int(1000 * duration_s))

    def create_task(self, coroutine: Any) -> Task:
        if not hasattr(coroutine, "send"):
            raise TypeError("coroutine expected")
        task = Task(coroutine, vars(self))
        self._task_queue.push(task)
        return task

    def _promote_to_task(self, work: Any) -> Task:
        return work if isinstance(work, Task) else self.create_task(work)

    def run(self, coroutine: Any) -> Any:
        return self.run_until_complete(self.create_task(coroutine))

    def run_until_complete(self, main: Task | None = None) -> Any:
        while self._await_due_task(main):
            self.cur_task = task = self._task_queue.pop()
            end = self._resume(task)
            if end and task is main:
                self.cur_task = None
                self._finish(task, end, is_awaited=True)
                if isinstance(end, StopIteration):
                    return end.value
                raise end
            if end:
                self._finish(task, end, is_awaited=False)
        self.cur_task = None
        return None

    def _await_due_task(self, main: Task | None) -> bool:
        """False when nothing is left to run."""
        while True:
            if task := self._task_queue.peek():
                wait_ms = max(0, self.ticks_diff(task.ph_key, self.ticks()))
            elif self._io_queue.map:
                wait_ms = -1
            elif main and main.state:
                wait_ms = 3  # only a callback can still wake it
            else:
                return False
            self._io_queue.wait_io_event(wait_ms)
            if wait_ms == 0:
                return True

    def _resume(self, task: Task) -> BaseException | None:
        """What ended the task, if it has ended."""
        thrown, task.data = task.data, None
        if task.done():
            return thrown  # type: ignore[no-any-return]
        try:
            if thrown:
                task.coro.throw(thrown)
            else:
                task.coro.send(None)
        except (Exception, CancelledError) as end:
            return end
        return None

    def _finish(self, task: Task, end: BaseException, is_awaited: bool) -> None:
        state, task.state = task.state, False
        if state is None and not is_awaited:  # It failed a turn ago, and still nobody has asked.
            context = {"message": "Task exception wasn't retrieved", "future": task}
            self.Loop.call_exception_handler(context | {"exception": end})
        elif callable(state):
            state(task, end)
        elif isinstance(state, TaskQueue) and state.peek():
            while state.peek():
                self._task_queue.push(state.pop())
        elif state and not is_awaited:
            task.state = None
            if not isinstance(end, StopIteration | CancelledError):
                self._task_queue.push(task)
        task.data = end
