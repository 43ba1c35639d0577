"""The user's module: loads it, and sees each call through to its end, async or not."""

import sys

from mote.platform import overlay, ticks
from mote.platform.baton import Baton
from mote.platform.log import escape
from mote.services.app_output import Output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from mote.platform.tasks import Tasks


def _describe(error: BaseException, otherwise: str) -> str:
    from mote.platform.tracebacks import describe_in_app

    return describe_in_app(error, otherwise)


class Program:
    def __init__(
        self,
        baton: Baton,
        output: Output,
        is_sleepy: bool,
        on_end: "Callable[[str, str, int], None]",
    ) -> None:
        """`on_end` is given a function's name, its error or an empty text, and the ms it took."""
        self._baton = baton
        self._output = output
        self._is_sleepy = is_sleepy
        self._on_end = on_end
        self.module: Any = None
        self.running: dict[str, int] = {}  # when each function began that has not returned yet
        self._tasks: Tasks | None = None
        self._errors: tuple[type[BaseException], ...] = (Exception, SystemExit)

    def load(self) -> str:
        """Gives the error, or an empty text. With no app at all, `module` just stays None."""
        from mote.services.app_start import declarations, import_app

        overlay.unload("services.app_start")
        self.running["load"], failure = self._baton.now_ms(), ""
        try:
            module = import_app(self._baton)
            for line in declarations(module) if module else ():
                self._output.declare(line)
            self._adopt_tasks(False)
            self.module = module
        except self._errors as error:
            failure = _describe(error, "app.py")
            self._output.declare("error where=app stage=load text=" + escape(failure))
        del self.running["load"]
        return failure

    def has(self, name: str) -> bool:
        return bool(getattr(self.module, name, None))

    def call(self, name: str, *arguments: "Any") -> None:
        self.running[name] = self._baton.now_ms()
        result, error = None, None
        try:
            result = self._baton.lend(name, getattr(self.module, name), *arguments)
        except self._errors as raised:
            error = raised
        is_coroutine = hasattr(result, "throw")
        self._adopt_tasks(is_coroutine)
        if self._tasks and is_coroutine:
            self._tasks.launch(result, name, self._finish)
        else:
            self._finish(name, result, error)

    def disregard(self, name: str) -> None:
        """Stop counting a function as running."""
        del self.running[name]

    def tasks_due_ms(self) -> "int | None":
        return self._tasks.next_ms() if self._tasks else None

    def run_tasks(self) -> None:
        due_ms = self.tasks_due_ms()
        if self._tasks and due_ms is not None and not ticks.before(self._baton.now_ms(), due_ms):
            try:
                self._tasks.run_due()
            except self._errors as error:
                self._complain("task", error)

    def _finish(self, name: str, result: "Any", error: "BaseException | None") -> None:
        now_ms = self._baton.now_ms()
        took_ms = ticks.diff(now_ms, self.running.pop(name, now_ms))
        if name == "read" and result is not None:
            try:
                self._output.send_value(result, now_ms)
            except Exception as refusal:
                error = refusal
        self._on_end(name, "" if error is None else self._complain(name, error), took_ms)

    def _complain(self, name: str, error: BaseException) -> str:
        text = _describe(error, name)
        say = self._output.declare if name == "setup" else self._output.say
        say("error where=app text=" + escape(text))
        return text

    def _adopt_tasks(self, is_needed: bool) -> None:
        if not self._tasks and (is_needed or "asyncio" in sys.modules or "uasyncio" in sys.modules):
            from mote.platform.tasks import Tasks as Loaded

            self._tasks = Loaded(self._baton, self._is_sleepy, self._complain)
            self._errors += (self._tasks.cancellation,)
