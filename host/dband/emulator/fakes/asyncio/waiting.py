"""The ways in which tasks wait for each other, and for streams."""

from typing import Any

from dband.devices.portable.tasks import Task, TaskQueue
from dband.emulator.fakes.asyncio.core import CancelledError, Core, TimeoutError, suspend


async def _wait_in(core: Core, queue: TaskQueue) -> None:
    task = core.current_task()
    queue.push(task)
    task.data = queue  # where `cancel` finds it
    await suspend()


class Event:
    _core: Core

    def __init__(self) -> None:
        self.state = False
        self.waiting = self._core.TaskQueue()

    def is_set(self) -> bool:
        return self.state

    def set(self) -> None:
        self.state = True
        while self.waiting.peek():
            self._core._task_queue.push(self.waiting.pop())

    def clear(self) -> None:
        self.state = False

    async def wait(self) -> bool:
        if not self.state:
            await _wait_in(self._core, self.waiting)
        return True


class ThreadSafeFlag:
    _core: Core

    def __init__(self) -> None:
        self.state = 0

    def ioctl(self, request: int, flags: int) -> int:
        return flags if self.state else 0

    def set(self) -> None:
        self.state = 1

    def clear(self) -> None:
        self.state = 0

    async def wait(self) -> None:
        if not self.state:
            self._core._io_queue.queue_read(self)
            await suspend()
        self.clear()


class Lock:
    _core: Core

    def __init__(self) -> None:
        self._is_held = False
        self._heir: Task | None = None  # has been given the lock, and is yet to run
        self._waiting = self._core.TaskQueue()

    def locked(self) -> bool:
        return self._is_held

    async def acquire(self) -> bool:
        if self._is_held or self._heir:
            try:
                await _wait_in(self._core, self._waiting)
            except CancelledError:
                if self._heir is self._core.cur_task:
                    self._pass_on()
                raise
        self._is_held, self._heir = True, None
        return True

    def release(self) -> None:
        if not self._is_held:
            raise RuntimeError("Lock not acquired")
        self._pass_on()

    def _pass_on(self) -> None:
        self._is_held, self._heir = False, self._waiting.peek()
        if self._heir:
            self._core._task_queue.push(self._waiting.pop())

    __aenter__ = acquire

    async def __aexit__(self, *error: object) -> None:
        self.release()


async def wait_for(core: Core, work: Any, timeout: float | None, unit_ms: int) -> Any:
    task = core._promote_to_task(work)
    if timeout is None:
        return await task
    timed_out = False

    async def expire() -> None:
        nonlocal timed_out
        await core.sleep_ms(int(timeout * unit_ms))
        timed_out = task.cancel()

    timer = core.create_task(expire())
    try:
        result = await task
    except (Exception, CancelledError):
        if not timed_out:
            raise
    finally:
        timer.cancel()
    if timed_out:
        raise TimeoutError
    return result


async def gather(core: Core, *works: Any, return_exceptions: bool = False) -> list[Any]:
    tasks, changed = [core._promote_to_task(work) for work in works], core.TaskQueue()
    if any(task.state not in (True, None, False) for task in tasks):
        raise RuntimeError("can't gather")

    def on_end(task: Task, end: BaseException) -> None:
        if changed.peek():
            core._task_queue.push(changed.pop())

    def failures() -> list[BaseException]:
        ends = (task.data for task in tasks if task.done() and not return_exceptions)
        return [end for end in ends if not isinstance(end, StopIteration)]

    for task in tasks:
        task.state = task.state and on_end
    try:
        while not failures() and not all(task.done() for task in tasks):
            await _wait_in(core, changed)
    except CancelledError:
        for task in tasks:
            task.cancel()
        raise
    finally:
        for task in tasks:
            task.state = task.state and True
    if failures():
        raise failures()[0]
    return [
        task.data.value if isinstance(task.data, StopIteration) else task.data for task in tasks
    ]


class Stream:
    """Around a UART."""

    _core: Core

    def __init__(self, stream: Any, extra: Any = None) -> None:
        self.s = stream

    async def _readable(self) -> Any:
        self._core._io_queue.queue_read(self.s)
        await suspend()
        return self.s

    async def read(self, count: int = -1) -> bytes:
        data = b""
        while count < 0 or len(data) < min(1, count):  # a UART never ends
            data += (await self._readable()).read(count) or b""
        return data

    async def readinto(self, buffer: Any) -> Any:
        return (await self._readable()).readinto(buffer)

    async def readexactly(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            data += await self.read(count - len(data))
        return data

    async def readline(self) -> bytes:
        line = b""
        while not line.endswith(b"\n"):
            line += (await self._readable()).readline() or b""
        return line

    def write(self, data: Any) -> None:
        self.s.write(data)

    async def drain(self) -> None:
        await self._core.sleep_ms(0)

    async def awrite(self, data: Any) -> None:
        self.write(data)
        await self.drain()

    def close(self) -> None:
        """There is nothing to free."""

    async def wait_closed(self) -> None:
        """Nor to wait for."""
