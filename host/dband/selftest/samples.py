"""What one board reported during a self-test."""

from dataclasses import dataclass, field

from dband.boards.errors import BoardError

FRAME_BYTES = 250
NAP_MS = 1500


@dataclass
class Samples:
    port: str
    name: str
    chip: str | None = None
    error: BoardError | None = None
    sends: list[tuple[int, int]] = field(default_factory=list)
    """By frame number: the call's length and ticks_us at its end, or -1 twice for a timeout."""
    arrivals: list[tuple[int, int, int]] = field(default_factory=list)
    """Sender's index, frame number and ticks_ms on arrival."""
    overflows: int = 0
    costs_us: dict[str, list[int]] = field(default_factory=dict)
    """The firmware's times, by the profile's name for them without its `_us`."""
    firmware_trouble: str | None = None
    free_bytes: int | None = None
    gc_pause_us: int | None = None
    is_virtual: bool = False
    radio_stop_us: int | None = None
    radio_start_us: int | None = None
    nap_sends: list[tuple[int, int]] = field(default_factory=list)
    """As `sends`: one burst before a light sleep, and one after it."""
    nap_arrivals: list[tuple[int, int, int]] = field(default_factory=list)
