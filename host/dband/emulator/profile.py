"""Everything the emulator assumes about radio and board. docs/radio-model.md gives the sources."""

from dataclasses import dataclass, fields
from pathlib import Path

from dband.errors import InputError
from dband.textfile import read_toml

FORMAT = 1
_SHARES = ("send_tail_share", "loss", "burst_share")
_LARGEST = 1e6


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
    gc_pause_us: float = 2000
    overlay_us: float = 50_000

    # Interpreter time per frame, from benchmarks/mote.py. `handle` is for a frame heard, and
    # `compose` for a frame sent by a mote with up to ten neighbours.
    handle_us: float = 1950
    handle_forming_us: float = 2850
    handle_packing_us: float = 2600
    compose_us: float = 4200
    compose_forming_us: float = 8300
    compose_packing_us: float = 11_900
    compose_per_neighbor_us: float = 310
    authenticate_us: float = 470
    print_us: float = 790

    # Later settings follow the released ones, which may be given by position.
    read_byte_us: float = 0
    rssi_spread_db: float = 5
    rssi_noise_db: float = 2
    flash_kb: float = 2048
    flash_erase_us: float = 45_000
    flash_byte_us: float = 3
    flash_commit_us: float = 4000

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = 1 if name in _SHARES else _LARGEST
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(f"{name} must be a number, not {value!r}")
            if not 0 <= value <= most:
                raise InputError(f"{name} must be from 0 to {most:g}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if not 0 < self.send_delay_max_us >= self.send_delay_min_us:
            raise InputError("send_delay_max_us must be above 0 and at least send_delay_min_us")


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
