"""The profiles that show how far a figure rests on the default's guesses."""

from typing import Any

from dband.emulator import Profile

_COSTS = ("handle", "compose", "authenticate_us", "print_us")


def _slower(factor: float) -> Profile:
    costs = {key: value for key, value in vars(Profile()).items() if key.startswith(_COSTS)}
    scaled: dict[str, Any] = {key: factor * value for key, value in costs.items()}
    return Profile(**scaled)


PROFILES = {
    "default": Profile(),
    "slow-fades": Profile(burst_mean_ms=1000),
    "slow-cpu": Profile(
        handle_us=7800,
        handle_forming_us=11_400,
        handle_packing_us=10_400,
        compose_us=16_800,
        compose_forming_us=33_200,
        compose_packing_us=47_600,
        compose_per_neighbor_us=1240,
        authenticate_us=1880,
        print_us=3160,
    ),
    "double-cpu": _slower(2),
}
