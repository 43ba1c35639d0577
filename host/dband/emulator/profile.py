"""Everything the emulator assumes about radio and board. docs/radio-model.md gives the sources."""

from dataclasses import dataclass, fields
from pathlib import Path
from statistics import fmean

from dband import energy
from dband.errors import InputError
from dband.textfile import read_toml

FORMAT = 1
_FRAME_COSTS = (
    *("handle_us", "handle_forming_us", "handle_packing_us", "authenticate_us", "print_us"),
    *("compose_us", "compose_forming_us", "compose_packing_us", "compose_per_neighbor_us"),
)
_LARGEST = 1e6
_RANGES = {
    "loss": (0, 1),
    "wifi_share": (0, 0.95),
    "wifi_burst_us": (100, _LARGEST),
    "fade_mean_s": (0.01, _LARGEST),
    "link_wander_db": (0, 50),
    "link_wander_hours": (0.01, _LARGEST),
    "heap_first_kb": (1, _LARGEST),
    "temperature_swing_c": (0, 100),
    "drift_ppm_per_c": (0, 100),
    "sleep_drift_ppm": (0, 100_000),
    "sleep_drift_ppm_per_c": (0, 5000),
    "sleep_jitter_ppm": (0, 100_000),
}


@dataclass(frozen=True)
class Profile:
    # Radio.
    send_delay_min_us: float = 300
    send_delay_max_us: float = 900
    send_tail_share: float = 0.01
    send_tail_max_us: float = 50_000
    completion_delay_max_us: float = 200
    stamp_delay_max_us: float = 150
    loss: float = 0.0
    burst_share: float = 0.25
    burst_mean_ms: float = 100

    # Board.
    drift_ppm: float = 20
    boot_s: float = 0.6
    power_on_spread_s: float = 2.0
    gc_pause_us: float = 3800
    overlay_us: float = 50_000

    # Interpreter time per frame, from benchmarks/mote.py. `handle` is for a frame heard, and
    # `compose` for a frame sent by a mote with up to ten neighbours.
    handle_us: float = 3600
    handle_forming_us: float = 3900
    handle_packing_us: float = 5700
    compose_us: float = 9000
    compose_forming_us: float = 13_900
    compose_packing_us: float = 21_400
    compose_per_neighbor_us: float = 590
    authenticate_us: float = 550
    print_us: float = 810

    # The settings above keep their order, since a program may give them by position.

    # Scales the times per record, line and byte. None keeps them in step with the times above.
    traffic_cost_factor: float | None = None

    # What offices have. A measured link table holds some of it already, so it is off by default.
    wifi_share: float = 0
    wifi_burst_us: float = 1500
    wifi_hidden_share: float = 0.1
    capture_db: float = 0
    fade_share: float = 0
    fade_mean_s: float = 5
    link_wander_db: float = 0
    link_wander_hours: float = 2
    rssi_spread_db: float = 5
    rssi_noise_db: float = 2

    # Heap, flash and console.
    heap_first_kb: float = 130
    heap_most_kb: float = 154
    heap_live_kb: float = 92
    flash_kb: float = 2048
    flash_erase_us: float = 45_000
    flash_byte_us: float = 3
    flash_commit_us: float = 4000
    usb_stall_us: float = 0

    # Clocks and sleep.
    temperature_swing_c: float = 10
    drift_ppm_per_c: float = 0.3
    sleep_drift_ppm: float = 5000
    sleep_drift_ppm_per_c: float = 200
    sleep_jitter_ppm: float = 100
    waking_us: float = 1000
    radio_start_us: float = 40_000
    radio_stop_us: float = 2000

    # Currents. None takes the chip's.
    chip: str = energy.DEFAULT_CHIP
    board_ma: float = 0
    listening_ma: float | None = None
    sending_ma: float | None = None
    awake_ma: float | None = None
    light_sleep_ma: float | None = None
    deep_sleep_ma: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name != "chip" and not (value is None and field.default is None):
                object.__setattr__(self, field.name, _number(field.name, value))
        if not 0 < self.send_delay_max_us >= self.send_delay_min_us:
            raise InputError("send_delay_max_us must be above 0 and at least send_delay_min_us")
        if str(self.chip).upper() not in energy.CURRENTS:
            raise InputError(f"chip must be one of {', '.join(energy.CURRENTS)}, not {self.chip!r}")
        object.__setattr__(self, "chip", self.chip.upper())

    def slowness(self) -> float:
        if self.traffic_cost_factor is not None:
            return self.traffic_cost_factor
        return fmean(getattr(self, name) / getattr(Profile, name) for name in _FRAME_COSTS)

    def currents(self) -> energy.Currents:
        chips = energy.CURRENTS[self.chip]._asdict()
        given = {name: ma for name in chips if (ma := getattr(self, name)) is not None}
        return energy.Currents(**chips | given)


def _number(name: str, value: object) -> float:
    least, most = _RANGES.get(name, (0, 1 if name.endswith("_share") else _LARGEST))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {value!r}")
    return float(value)


def read_profile(path: Path) -> Profile:
    values = {key.lower(): value for key, value in read_toml(path).items()}
    version = values.pop("format", None)
    if version != FORMAT:
        found = "no format line" if version is None else f"format {version!r}"
        raise InputError(f"this release reads profiles with format = {FORMAT}; found {found}", path)
    names = [field.name for field in fields(Profile)]
    if unknown := [key for key in values if key not in names]:
        raise InputError(f"unknown setting {unknown[0]!r}; there are {', '.join(names)}", path)
    try:
        return Profile(**values)
    except InputError as error:
        raise InputError(str(error), path) from None
