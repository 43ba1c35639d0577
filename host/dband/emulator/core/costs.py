"""What the interpreter is charged for a frame, by the kind that its header declares."""

from typing import Final

from dband import firmware
from dband.emulator.profile import Profile

FLAGS_AT: Final[int] = firmware.load("link.frames").FLAGS_AT
_USUAL_NEIGHBORS: Final = 10


def _by_flags(steady_us: float, forming_us: float, packing_us: float) -> list[float]:
    wire = firmware.load("link.frames")
    return [
        forming_us if flags & wire.FORMING else packing_us if flags & wire.PACKING else steady_us
        for flags in range(256)
    ]


class Costs:
    """Authentication is always charged, since boards are flashed with a key."""

    def __init__(self, profile: Profile) -> None:
        handle = _by_flags(profile.handle_us, profile.handle_forming_us, profile.handle_packing_us)
        compose = _by_flags(
            profile.compose_us, profile.compose_forming_us, profile.compose_packing_us
        )
        self._handle_us = [cost + profile.authenticate_us for cost in handle]
        self._compose_us = [cost + profile.authenticate_us for cost in compose]
        self._per_neighbor_us = profile.compose_per_neighbor_us

    def handle_us(self, frame: bytearray) -> float:
        return self._handle_us[frame[FLAGS_AT] if len(frame) > FLAGS_AT else 0]

    def compose_us(self, flags: int, neighbors: int) -> float:
        extra_us = self._per_neighbor_us * max(0, neighbors - _USUAL_NEIGHBORS)
        return self._compose_us[flags] + extra_us
