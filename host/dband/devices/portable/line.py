"""The state of one GPIO: what the mote drives, what the script drives, and its interrupt."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .curve import Curve
    from .host import Host
    from .scheduler import Alarm, Scheduler

IN, OUT, OPEN_DRAIN = 1, 3, 7
PULL_DOWN, PULL_UP = 1, 2
RISING, FALLING, LOW, HIGH = 1, 2, 4, 5


def gpio(pin: "Any") -> int:
    """Peripherals take a Pin or its number."""
    number = getattr(pin, "_number", pin)
    if not isinstance(number, int):
        raise ValueError("invalid pin")
    return number


class Line:
    def __init__(self, script: "Curve | None", host: "Host", scheduler: "Scheduler") -> None:
        self.script = script
        self.mode: int | None = None
        self.pull: int | None = None
        self.output = 0
        self.on_drive: list[Callable[[int], None]] = []
        """Told each level that the mote writes."""
        self.held_low: Callable[[], bool] | None = None
        """Whether a device pulls the line down."""
        self._host = host
        self._scheduler = scheduler
        self._interrupt: tuple[Callable[[Any], object], Any, int] | None = None
        self._seen = 0
        self._alarm: Alarm | None = None

    def level(self, at_us: int) -> int:
        if self.mode == OUT or (self.mode == OPEN_DRAIN and not self.output):
            return self.output
        if self.script:
            return int(self.script.step_at(at_us))
        if self.held_low and self.held_low():
            return 0
        return int(self.pull == PULL_UP or (self.mode != IN and self.output == 1))

    def drive(self, level: int) -> None:
        self.output = level
        for listener in self.on_drive:
            listener(level)
        if self._interrupt:
            self._look(self._host.now_us())
            self._scheduler.run_callbacks()

    def set_interrupt(
        self, handler: "Callable[[Any], object] | None", pin: "Any", trigger: int
    ) -> None:
        self._interrupt = (handler, pin, trigger) if handler else None
        self._seen = self.level(self._host.now_us())
        self._watch(self._host.now_us())

    def wake(self) -> None:
        """Edges during light sleep are missed. Only a level that has changed since is noticed."""
        self._on_point(self._host.now_us())

    def _watch(self, after_us: int) -> None:
        self._scheduler.cancel(self._alarm)
        at_us = self.script.next_point_us(after_us) if self.script and self._interrupt else None
        self._alarm = None if at_us is None else self._scheduler.at(at_us, self._on_point)

    def _on_point(self, at_us: int) -> None:
        self._look(at_us)
        self._watch(at_us)

    def _look(self, at_us: int) -> None:
        level = self.level(at_us)
        if self._interrupt and level != self._seen:
            handler, pin, trigger = self._interrupt
            wanted = (RISING, RISING | FALLING, HIGH) if level else (FALLING, RISING | FALLING, LOW)
            if trigger in wanted:
                self._scheduler.queue(handler, pin)
        self._seen = level
