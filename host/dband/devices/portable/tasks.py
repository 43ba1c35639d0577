"""`_asyncio`: the tasks and their queue, which a board has in C, on the stand-in clock.

`asyncio.core` works on these members directly:
  state   True while it runs, or the queue of tasks that await it, or a function to call at its end;
          then None, and False once someone has looked at its result
  data    the queue or task that it waits on, or the exception to throw into it; at last its end
  ph_key  the `ticks_ms` at which it is due
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

_HALF_PERIOD = 1 << 29


def _is_later(ticks: int, other: int) -> bool:
    return 0 < (ticks - other) % (2 * _HALF_PERIOD) < _HALF_PERIOD


class TaskQueue:
    """In order of time, and of arrival among equals. A subclass supplies the clock."""

    ticks_ms: "Callable[[], int]"

    def __init__(self) -> None:
        self._tasks: list[Task] = []

    def peek(self) -> "Task | None":
        return self._tasks[0] if self._tasks else None

    def push(self, task: "Task", due_ms: int | None = None) -> None:
        task.data = None
        task.ph_key = self.ticks_ms() if due_ms is None else due_ms
        index = len(self._tasks)
        while index and _is_later(self._tasks[index - 1].ph_key, task.ph_key):
            index -= 1
        self._tasks.insert(index, task)

    def pop(self) -> "Task":
        return self._tasks.pop(0)

    def remove(self, task: "Task") -> None:
        self._tasks.remove(task)


class Task:
    def __init__(self, coro: "Any", core: "dict[str, Any]") -> None:
        """`core` holds the variables of `asyncio.core`."""
        self.coro = coro
        self.state: Any = True
        self.data: Any = None
        self.ph_key = 0
        self._core = core

    def __iter__(self) -> "Generator[None, None, Any]":
        if self.state is True:
            self.state = self._core["TaskQueue"]()
        if isinstance(self.state, TaskQueue):
            waiter = self._core["cur_task"]
            self.state.push(waiter)
            waiter.data = self
            yield
        elif self.state:
            raise RuntimeError("can't wait")
        self.state = False
        if isinstance(self.data, StopIteration):
            return self.data.value
        raise self.data

    __await__ = __iter__

    def done(self) -> bool:
        return not self.state

    def cancel(self) -> bool:
        if self.done():
            return False
        if self is self._core["cur_task"]:
            raise RuntimeError("can't cancel self")
        task, ready = self, self._core["_task_queue"]
        while isinstance(task.data, Task):
            task = task.data
        if hasattr(task.data, "remove"):
            task.data.remove(task)
            ready.push(task)
        elif _is_later(task.ph_key, ready.ticks_ms()):
            ready.remove(task)
            ready.push(task)
        task.data = self._core["CancelledError"]
        return True


def queue_class(clock: "Callable[[], int]") -> type[TaskQueue]:
    class ClockedQueue(TaskQueue):
        ticks_ms = staticmethod(clock)

    return ClockedQueue
