"""From the boards' samples to the emulator's figures. docs/selftest.md explains each."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dband.emulator.core.medium import airtime_us
from dband.emulator.profile import Profile
from dband.selftest.samples import FRAME_BYTES, NAP_MS, Samples

_COSTS = ("handle", "compose")
_TICKS_PERIOD = 1 << 30
_TIMEOUT_US = 100_000
_EXACT_SEND_US = 10_000  # A longer send returns on a tick, and so dates nothing.
_TAIL_FROM_US = 1500  # Beyond the median.
_IDLE_US, _BACKOFF_SPAN_US = 50, 620  # 802.11b channel access, which the emulator adds itself.
_STRAY_STAMP_US = 1500
_LARGEST_DRIFT_ERROR_PPM = 10  # Beyond a crystal's own tolerance, the figure would be noise.
_LARGEST_SLEEP_PPM = 100_000  # What a profile allows.
_USABLE_PDR = 0.5
_LEAST_SAMPLES = 5
# The firmware calls `send` anywhere in a window of the slot, and leaves room for clock error.
_WINDOW_US = 5000
_CLOCK_ERROR_US = 700
_UNSYNCED_S = 2.0


@dataclass(frozen=True)
class Link:
    sender: int
    receiver: int
    sent: int
    received: int
    drift_ppm: float | None
    """How much faster the receiver's clock runs."""
    drift_error_ppm: float | None


def quantile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]


def send_times_us(boards: Iterable[Samples]) -> list[int]:
    return [_TIMEOUT_US if took < 0 else took for board in boards for took, _ in board.sends]


def _unwrapped(ticks: Iterable[int]) -> list[int]:
    values: list[int] = []
    for tick in ticks:
        values.append(values[-1] + (tick - values[-1]) % _TICKS_PERIOD if values else tick)
    return values


def _drift(ends_us: Sequence[int], stamps_ms: Sequence[int]) -> tuple[float, float] | None:
    """The slope of arrival against departure, and its standard error."""
    pairs = zip(_unwrapped(ends_us), _unwrapped(stamps_ms), strict=True)
    points = [(end_us / 1e6, 1000.0 * stamp_ms - end_us) for end_us, stamp_ms in pairs]
    for _ in range(3):  # A sender that was held up after its frame gives a stray point.
        if len(points) < _LEAST_SAMPLES:
            return None
        times_s, offsets_us = zip(*points, strict=True)
        slope, intercept = statistics.linear_regression(times_s, offsets_us)
        residuals_us = [offset - slope * time - intercept for time, offset in points]
        points = [p for p, r in zip(points, residuals_us, strict=True) if abs(r) < _STRAY_STAMP_US]
    spread_s = statistics.pstdev(times_s) * math.sqrt(len(times_s))
    return slope, statistics.pstdev(residuals_us) / spread_s


def links(boards: Sequence[Samples]) -> list[Link]:
    """Between the boards that lasted through the test, wherever a frame arrived."""
    found = []
    for receiver, board in enumerate(boards):
        stamps_ms: defaultdict[int, dict[int, int]] = defaultdict(dict)
        for sender, number, stamp_ms in board.arrivals:
            stamps_ms[sender][number] = stamp_ms
        for sender, stamps in sorted(stamps_ms.items()):
            if board.error or boards[sender].error:
                continue
            sends = boards[sender].sends
            exact = [n for n in sorted(stamps) if 0 <= sends[n][0] < _EXACT_SEND_US]
            drift = _drift([sends[n][1] for n in exact], [stamps[n] for n in exact])
            found.append(Link(sender, receiver, len(sends), len(stamps), *drift or (None, None)))
    return found


def crystal_errors_ppm(found: Sequence[Link]) -> dict[int, float]:
    """Each board's rate, by weighted least squares. Only differences can be known."""
    terms: defaultdict[int, list[tuple[int, float, float]]] = defaultdict(list)
    for link in found:
        if link.drift_ppm is None or link.drift_error_ppm is None:
            continue
        if link.drift_error_ppm <= _LARGEST_DRIFT_ERROR_PPM:
            weight = 1 / max(link.drift_error_ppm, 0.01) ** 2
            terms[link.receiver].append((link.sender, link.drift_ppm, weight))
            terms[link.sender].append((link.receiver, -link.drift_ppm, weight))
    rates = dict.fromkeys(terms, 0.0)
    for _ in range(10 * len(rates)):
        for board, others in terms.items():
            total = sum(weight * (rates[other] + drift) for other, drift, weight in others)
            rates[board] = total / sum(weight for _, _, weight in others)
    middle = (max(rates.values()) + min(rates.values())) / 2 if rates else 0
    return {board: rate - middle for board, rate in rates.items()}


def sleep_errors_ppm(boards: Sequence[Samples]) -> dict[int, float]:
    """How much each board's clock gains in light sleep, by the crystals of those that hear it."""
    errors_ppm = {}
    for index, board in enumerate(boards):
        gains_us = [_gain_us(board.nap_sends, index, other.nap_arrivals) for other in boards]
        if known_us := [gain_us for gain_us in gains_us if gain_us is not None]:
            errors_ppm[index] = 1000 * statistics.median(known_us) / NAP_MS
    return errors_ppm


def _gain_us(
    sends: Sequence[tuple[int, int]], sender: int, arrivals: Iterable[tuple[int, int, int]]
) -> float | None:
    halves: tuple[list[int], list[int]] = [], []
    for source, number, stamp_ms in arrivals:
        if source == sender and number < len(sends) and 0 <= sends[number][0] < _EXACT_SEND_US:
            halves[2 * number // len(sends)].append(sends[number][1] - 1000 * stamp_ms)
    if min(map(len, halves)) < _LEAST_SAMPLES:
        return None
    middle = halves[0][0] - _TICKS_PERIOD // 2
    before_us, after_us = (
        statistics.median((offset - middle) % _TICKS_PERIOD for offset in half) for half in halves
    )
    return after_us - before_us


def send_delays(times_us: Sequence[int]) -> dict[str, float]:
    """Fit the emulator's model: a uniform delay, channel access, airtime, and a rare long tail."""
    completion_us = Profile.completion_delay_max_us
    fixed_us = airtime_us(FRAME_BYTES) + _IDLE_US + (_BACKOFF_SPAN_US + completion_us) / 2
    delays_us = [time_us - fixed_us for time_us in times_us]
    limit_us = statistics.median(delays_us) + _TAIL_FROM_US
    body_us = [delay for delay in delays_us if delay <= limit_us]
    # Variances add, and that of a uniform span is a twelfth of its square.
    span_squared = 12 * statistics.pvariance(body_us) - _BACKOFF_SPAN_US**2 - completion_us**2
    middle_us = max(1, statistics.fmean(body_us))
    half_us = min(middle_us, math.sqrt(max(0, span_squared)) / 2)
    return {
        "send_delay_min_us": round(middle_us - half_us),
        "send_delay_max_us": round(middle_us + half_us),
        "send_tail_share": round(1 - len(body_us) / len(delays_us), 4),
        "send_tail_max_us": round(max(*delays_us, middle_us + half_us)),
    }


def loss(found: Sequence[Link]) -> float:
    """Over the links that a network would use, or over all if none is usable."""
    usable = [link for link in found if link.received >= _USABLE_PDR * link.sent] or found
    return round(1 - sum(link.received for link in usable) / sum(link.sent for link in usable), 4)


def _typical_us(samples_us: Sequence[int]) -> float:
    """The mean, without the slowest twentieth: those hold a collection, which is charged apart."""
    return statistics.fmean(sorted(samples_us)[: len(samples_us) - len(samples_us) // 20])


def measured_costs(boards: Sequence[Samples]) -> dict[str, float]:
    """The emulator has one kind of board, so each cost is that of the slowest."""
    costs: dict[str, float] = {}
    for board in boards:
        for name, samples_us in board.costs_us.items():
            if len(samples_us) >= _LEAST_SAMPLES:
                cost_us = max(0, round(_typical_us(samples_us)))
                costs[f"{name}_us"] = max(cost_us, costs.get(f"{name}_us", 0))
    return costs


def scaled_costs(measured: dict[str, float]) -> dict[str, float]:
    """A small network never packs. Kinds of frame that it did not send keep their proportion."""
    scaled = {}
    for cost in _COSTS:
        names = [f"{cost}{kind}_us" for kind in ("", "_forming", "_packing")]
        ratios = [measured[name] / getattr(Profile, name) for name in names if name in measured]
        for name in names:
            if ratios and name not in measured:
                scaled[name] = float(round(statistics.fmean(ratios) * getattr(Profile, name)))
    return scaled


def figures(boards: Sequence[Samples], found: Sequence[Link]) -> dict[str, float]:
    """The fields of a Profile that were measured. There must be a link."""
    working = [board for board in boards if not board.error]
    values = send_delays(send_times_us(working)) | {"loss": loss(found)}
    if errors_ppm := crystal_errors_ppm(found):
        values["drift_ppm"] = round(max(errors_ppm.values()), 1)
    values["gc_pause_us"] = max(board.gc_pause_us or 0 for board in working)
    for name in ("radio_start_us", "radio_stop_us"):
        values[name] = max(getattr(board, name) or 0 for board in working)
    if sleep_ppm := sleep_errors_ppm(boards):
        values["sleep_drift_ppm"] = min(
            _LARGEST_SLEEP_PPM, round(max(map(abs, sleep_ppm.values())))
        )
    return values | dict(sorted(measured_costs(working).items()))


def recommended_slot_ms(times_us: Sequence[int], profile: Profile) -> int:
    """Long enough for 19 sends in 20 to end inside it, and for a mote to handle a frame a slot."""
    drift_us = 2 * profile.drift_ppm * _UNSYNCED_S
    sending_us = _WINDOW_US + quantile(times_us, 0.95) + _CLOCK_ERROR_US + drift_us
    handling_us = max(profile.handle_us, profile.handle_packing_us) + profile.authenticate_us
    return min(100, math.ceil(max(sending_us, handling_us) / 1000))
