"""The state of one mote's peripherals, from a reset to the next."""

from .chips import CHIPS, UNNAMED
from .line import Line, gpio
from .parts import Parts
from .scheduler import Scheduler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    from .host import Host

    Unit = TypeVar("Unit")

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = range(1, 6)


class Board:
    def __init__(self, host: "Host", wiring: "dict[str, Any]") -> None:
        """`wiring` is what `Devices.wiring` gives for the mote."""
        self.host = host
        self.seed: int = wiring["seed"]
        self.chip = CHIPS.get(wiring["chip"], UNNAMED)
        self.scheduler = Scheduler(host)
        self.parts = Parts(wiring, host, self.scheduler)
        self.lines: dict[int, Line] = {}
        self.frequency_hz = 160_000_000
        self._units: dict[tuple[Any, int], Any] = {}
        if host.reset_cause() != DEEPSLEEP_RESET:
            host.retain("wake_reason", 0)

    def line(self, number: int) -> Line:
        if number not in self.lines:
            if number not in self.chip.gpios:
                raise ValueError(f"invalid pin: {self.chip.title} has no GPIO {number}")
            scripts = [part.curves.get("level") for part in self.parts.at("pin", number)]
            self.lines[number] = Line(scripts[0] if scripts else None, self.host, self.scheduler)
        return self.lines[number]

    def require_output(self, pin: "Any") -> None:
        number = gpio(pin)
        self.line(number)
        if number in self.chip.input_only:
            raise ValueError(f"pin can only be input: GPIO {number} of {self.chip.title}")

    def unit(self, kind: "Callable[[Board, int], Unit]", number: int = 0) -> "Unit":
        """The state behind a peripheral. All objects with the same number share it."""
        if (kind, number) not in self._units:
            self._units[kind, number] = kind(self, number)
        unit: Unit = self._units[kind, number]
        return unit


class Peripheral:
    """The base of the classes that apps make. `modules.build` tells them how to find the board."""

    _find_board: "Callable[[], Board]"
