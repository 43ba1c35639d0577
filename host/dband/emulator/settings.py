"""Everything besides the topology that decides an emulated run."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from dband.emulator.profile import Profile
from dband.errors import InputError

_RANGES = {
    "duration_s": (0.001, 1e8),
    "interval_s": (0.01, 86_400),
    "loss": (0, 1),
    "drift_ppm": (0, 200),
    "slot_ms": (5, 100),
    "battery_mah": (1, 1e6),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    root: str | None = None
    seed: int = 1
    duration_s: float = 60
    interval_s: float = 10
    loss: float = 0.0
    drift_ppm: float | None = None
    """The largest crystal error. None takes the profile's."""
    pack: bool = True
    mac: str = "tdma"
    schedule: dict[str, Any] | None = None
    app: Path | None = None
    faults: tuple[str, ...] = ()
    slot_ms: float = 10
    keyed: bool = False
    profile: Profile = field(default_factory=Profile)
    pcap: Path | None = None
    root_only: bool = False
    """Work the result out from the root's serial lines alone."""
    devices: Path | None = None
    sleep: bool = False
    powered: tuple[str, ...] = ()
    send: tuple[str, ...] = ()
    update: tuple[str, ...] = ()
    battery_mah: float = 2500

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise InputError(f"{name} must be from {least:g} to {most:g}, not {value!r}")
        if self.mac not in ("tdma", "csma"):
            raise InputError(f"mac must be tdma or csma, not {self.mac!r}")
        if self.schedule and self.mac == "csma":
            raise InputError("a schedule needs the tdma MAC")
        if self.sleep and self.mac == "csma":
            raise InputError("sleep needs the tdma MAC")
        if self.schedule and self.root not in (None, self.schedule["root"]):
            raise InputError(f"the schedule's root is {self.schedule['root']!r}, not {self.root!r}")

    def describe(self) -> dict[str, Any]:
        """As JSON, for the run folder."""
        values = asdict(self)
        return values | {
            "app": self.app and self.app.name,
            "pcap": self.pcap and self.pcap.name,
            "schedule": self.schedule is not None,
            "devices": self.devices and self.devices.name,
            **{name: list(values[name]) for name in ("faults", "powered", "send", "update")},
        }
