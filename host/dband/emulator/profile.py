"""Everything the emulator assumes about radio and board. docs/radio-model.md gives the sources."""

from dataclasses import dataclass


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

    # Interpreter time per frame. `handle` is for a frame heard, `compose` for a frame sent.
    handle_us: float = 1500
    handle_forming_us: float = 2500
    handle_packing_us: float = 2500
    compose_us: float = 4000
    compose_forming_us: float = 8000
    compose_packing_us: float = 8000
    authenticate_us: float = 500
    print_us: float = 1000
