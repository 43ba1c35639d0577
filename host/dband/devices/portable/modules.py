"""Puts the peripherals together as the members of MicroPython's modules."""

from . import board as resets
from . import one_wire, pins, power, rtc
from .analog import ADC, PWM
from .board import Board
from .errors import ERRNO, ERROR_NAMES, Gap
from .i2c import I2C, SoftI2C
from .line import gpio
from .spi import SPI, SoftSPI
from .timers import WDT, Timer
from .uart import UART

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Members = dict[str, Any]

_MISSING_MEMBERS = {
    "machine": "ADCBlock Counter DAC Encoder I2CTarget I2S SDCard TouchPad USBDevice "
    "bootloader mem8 mem16 mem32 wake_pins",
    "esp32": "NVS PCNT Partition RMT ULP idf_task_info wake_on_touch wake_on_ulp",
}
_CLASSES = (ADC, I2C, PWM, SPI, UART, WDT, SoftI2C, SoftSPI, Timer, pins.Pin, pins.Signal, rtc.RTC)
_FREQUENCIES_HZ = (20_000_000, 40_000_000, 80_000_000, 160_000_000, 240_000_000)
_IDLE_US = 200  # A board only yields there, but a loop around it must get somewhere.
_CHIP_CELSIUS = 45


def _freq(board: Board, frequency_hz: int | None = None) -> int | None:
    if frequency_hz is None:
        return board.frequency_hz
    if frequency_hz not in _FREQUENCIES_HZ:
        raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
    board.frequency_hz = frequency_hz
    return None


def _soft_reset() -> None:
    raise SystemExit


def _schedule(board: Board, function: "Callable[[Any], object]", argument: "Any") -> None:
    if not board.scheduler.queue(function, argument):
        raise RuntimeError("schedule queue full")
    board.scheduler.run_callbacks()


def _wake_on_ext0(board: Board, pin: "Any" = None, level: bool = False) -> None:
    _wake_on(power.EXT0_WAKE)(board, None if pin is None else [pin], level)


def _wake_on(reason: int) -> "Callable[..., None]":
    def configure(board: Board, pins: "Any" = None, level: bool = False) -> None:
        numbers = [gpio(pin) for pin in pins or ()]
        board.unit(power.WakeSources).set(reason, numbers, 1 if level else 0)

    return configure


def _named(module: "Any", names: str) -> "Members":
    return {name: getattr(module, name) for name in names.split()}


def _functions() -> "dict[str, Members]":
    """Those that act on a board, which is their first argument."""
    machine = {
        "dht_readinto": one_wire.dht_readinto,
        "disable_irq": lambda board: board.scheduler.mask(True),
        "enable_irq": lambda board, state: board.scheduler.mask(state) and None,
        "freq": _freq,
        "idle": lambda board: board.host.wait_us(_IDLE_US),
        "reset_cause": lambda board: board.host.reset_cause(),
        "sleep": power.lightsleep,
        "unique_id": lambda board: board.host.unique_id(),
    }
    machine.update(_named(power, "deepsleep lightsleep reset wake_reason"))
    machine.update(_named(pins, "bitstream time_pulse_us"))
    return {
        "machine": machine,
        "esp32": {
            "wake_on_ext0": _wake_on_ext0,
            "wake_on_ext1": _wake_on(power.EXT1_WAKE),
            "wake_on_gpio": _wake_on(power.GPIO_WAKE),
        },
        "micropython": {"schedule": _schedule},
        "time": dict(_named(rtc, "gmtime time time_ns"), localtime=rtc.gmtime),
        "_onewire": _named(one_wire, "readbit readbyte reset writebit writebyte"),
    }


def _plain_members() -> "dict[str, Members]":
    machine = _named(resets, "PWRON_RESET HARD_RESET WDT_RESET DEEPSLEEP_RESET SOFT_RESET")
    machine.update(_named(power, "SLEEP DEEPSLEEP EXT0_WAKE EXT1_WAKE TIMER_WAKE"))
    machine.update(_named(power, "TOUCHPAD_WAKE ULP_WAKE"))
    return {
        "machine": dict(machine, PIN_WAKE=power.EXT0_WAKE, soft_reset=_soft_reset),
        "esp32": {
            "WAKEUP_ALL_LOW": False,
            "WAKEUP_ANY_HIGH": True,
            "gpio_deep_sleep_hold": lambda enable: None,
            "mcu_temperature": lambda: _CHIP_CELSIUS,
            "raw_temperature": lambda: 32 + _CHIP_CELSIUS * 9 // 5,
        },
        "errno": dict(ERRNO, errorcode=ERROR_NAMES),
        "micropython": {},
        "time": {"mktime": rtc.mktime},
        "_onewire": {"crc8": one_wire.crc8},
    }


def build(find_board: "Callable[[], Board]") -> "dict[str, Members]":
    """The members of each module. `micropython` and `time` are only additions to the host's."""

    def bound(function: "Any") -> "Any":
        return lambda *arguments, **options: function(find_board(), *arguments, **options)

    modules = _plain_members()
    for module, functions in _functions().items():
        for name, function in functions.items():
            modules[module][name] = bound(function)
    for base in _CLASSES:
        members = {"_find_board": staticmethod(find_board)}
        modules["machine"][base.__name__] = type(base.__name__, (base,), members)
    for module, names in _MISSING_MEMBERS.items():
        for name in names.split():
            modules[module][name] = Gap(f"{module}.{name}")
    return modules
