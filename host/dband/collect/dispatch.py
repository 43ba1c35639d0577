"""Takes commands from any thread, and keeps the account of what became of them."""

import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from dband.collect.commands import Commands
from dband.runs.feed import Command, Outcome

_KEPT_OUTCOMES = 100
_KEPT_FAILURES = 20


class Dispatch:
    """Only `submit` is for other threads."""

    def __init__(self, commands: Commands) -> None:
        self.commands = commands
        self.listeners: list[Callable[[Outcome], None]] = []
        self.failures: list[str] = []
        self.arrived: Counter[str] = Counter()
        self.failed = 0
        self._outcomes: deque[Outcome] = deque(maxlen=_KEPT_OUTCOMES)
        self._inbox: list[tuple[Command, Future[Outcome]]] = []
        self._lock = threading.Lock()
        self._ended = False

    def submit(self, command: Command) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_running_or_notify_cancel()  # what may be on the air cannot be called back
        with self._lock:
            if not self._ended:
                self._inbox.append((command, future))
                return future
        future.set_result(Outcome(command, False, "the run has ended"))
        return future

    def tick(self, now_s: float, refusal: Callable[[Command], str | None] | None = None) -> None:
        """`refusal` gives the reason if a command can be seen at once to be hopeless."""
        with self._lock:
            taken, self._inbox = self._inbox, []
        for command, future in taken:
            if refusal and (cause := refusal(command)):
                self._settle(future, Outcome(command, False, cause))
            else:
                self.commands.submit(now_s, command, partial(self._settle, future))
        self.commands.expire(now_s)

    def finish(self, now_s: float) -> dict[str, Any] | None:
        """Fails what is still waiting. Gives the result's `commands`, if there were any."""
        with self._lock:
            self._ended = True
        self.tick(now_s)
        self.commands.finish(now_s)
        if not self._outcomes:
            return None
        last = [outcome.to_json() for outcome in self._outcomes]
        return {"confirmed": self.arrived.total(), "failed": self.failed, "last": last}

    def _settle(self, future: Future[Outcome], outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        if outcome.confirmed:
            self.arrived[outcome.command.mote] += 1
        else:
            self.failed += 1
            if len(self.failures) < _KEPT_FAILURES:
                self.failures.append(str(outcome))
        for listener in self.listeners:
            listener(outcome)
        future.set_result(outcome)
