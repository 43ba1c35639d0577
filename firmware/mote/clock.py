"""Network time: the root's microsecond clock, followed down the tree.

A frame says when its sender meant to send it, and how much later the frame before really ended.
Two frames in a row from the parent thus give one exact time to set against an arrival stamp. A
Kalman filter fits offset and drift to these samples, whose stamps are whole milliseconds. A lone
frame gives a rougher sample, which serves until there are better ones.

Filters in a chain would amplify each other's noise. So a frame also says how its sender has
corrected its own clock, and the child copies those corrections instead of filtering them.
"""

from micropython import const

from mote import ticks

NO_LAG = const(0xFFFF)
_MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)
_TYPICAL_DELAY_US = const(1500)  # driver, channel access, preamble and 802.11 framing
_EXACT_VARIANCE = const(100_000)  # us^2: a uniform millisecond, and some jitter
_ROUGH_VARIANCE = const(500_000)
_LOST_US = const(70_000)  # beyond any send delay
_MAX_SKEW = const(30_000)
_SKEW_PER_PPM = 67.108864  # skew is kept in units of 2^-26, to convert without floats


class Clock:
    def __init__(self, is_root: bool) -> None:
        self.synced = is_root
        self._local_us = self._network_us = self.skew = 0
        self._outliers = 0
        self._offset_variance = self._covariance = self._drift_variance = 0.0
        self._source = self._seq = self._stamp_ms = 0
        self._timing: tuple[int, ...] = (0, 0, 0, 0)

    def network_us(self, local_us: int) -> int:
        # ticks.diff and ticks.add, written out: no call is made more often than this one.
        elapsed_us = (((local_us - self._local_us) & _MASK) ^ _HALF) - _HALF
        elapsed_us += (elapsed_us >> 10) * self.skew >> 16
        return ((self._network_us - _HALF + elapsed_us) & _MASK) ^ _HALF

    def keep(self, local_us: int) -> None:
        """Call every few seconds, so that times stay comparable while no samples come."""
        if ticks.diff(local_us, self._local_us) > 20_000_000:
            self._advance(local_us, self.network_us(local_us))

    def observe(
        self, source: int, seq: int, timing: tuple[int, ...], length: int, stamp_ms: int
    ) -> None:
        """`timing` is the end of a frame's header. `source` is 0 unless the parent sent it."""
        planned_us, lag_us, shift_us, skew = timing
        earlier_us, _, earlier_shift_us, earlier_skew = self._timing
        elapsed_ms = ticks.diff(stamp_ms, self._stamp_ms)
        paired = False
        if source and source == self._source and 0 <= elapsed_ms < 30_000:
            paired = lag_us != NO_LAG and seq == self._seq + 1
            if paired:
                self._sample(self._stamp_ms, ticks.add(earlier_us, lag_us), _EXACT_VARIANCE)
            drifted_us = (1000 * elapsed_ms >> 10) * earlier_skew >> 16
            jump_us = ((shift_us - earlier_shift_us - drifted_us + 0x8000) & 0xFFFF) - 0x8000
            if skew != earlier_skew:
                local_us = (stamp_ms * 1000 + 500) & _MASK
                self._advance(local_us, self.network_us(local_us))
                self._add_skew(skew - earlier_skew)
            self._network_us = ticks.add(self._network_us, jump_us)
        elif source:
            # The old parent's errors are not the new one's.
            self._offset_variance += 20_000
            self._drift_variance += 20
        if not paired:
            ended_us = ticks.add(planned_us, _TYPICAL_DELAY_US + 8 * length)
            self._sample(stamp_ms, ended_us, _ROUGH_VARIANCE)
        self._source, self._seq, self._timing, self._stamp_ms = source, seq, timing, stamp_ms

    def _add_skew(self, change: int) -> None:
        if -_MAX_SKEW <= self.skew + change <= _MAX_SKEW:
            self.skew += change

    def _advance(self, local_us: int, network_us: int) -> None:
        seconds = ticks.diff(local_us, self._local_us) * 1e-6
        self._local_us, self._network_us = local_us, network_us
        if seconds > 0.0:
            moved = seconds * self._drift_variance
            # The added terms are how fast a warming crystal may wander.
            self._offset_variance += seconds * (2.0 * self._covariance + moved + 2.0)
            self._covariance += moved
            self._drift_variance += seconds * 0.001

    def _sample(self, stamp_ms: int, network_us: int, variance: int) -> None:
        local_us = (stamp_ms * 1000 + 500) & _MASK
        expected_us = self.network_us(local_us)
        error_us = ticks.diff(network_us, expected_us)
        if not self.synced:
            self.synced = True
            self._local_us, self._network_us = local_us, network_us
            self._offset_variance, self._covariance, self._drift_variance = 4e6, 0.0, 2500.0
            return
        has_better = variance == _ROUGH_VARIANCE and self._offset_variance < 150_000
        if has_better and -_LOST_US < error_us < 3000:
            return
        self._advance(local_us, expected_us)
        spread = self._offset_variance + variance
        if error_us * error_us > 12 * spread:
            self._outliers += 1
            if self._outliers < 3:
                return
            # Three in a row: it is this clock that is wrong.
            self._network_us = network_us
            self._offset_variance, self._covariance = float(4 * variance), 0.0
            self._drift_variance = max(self._drift_variance, 100.0)
        else:
            offset_gain = self._offset_variance / spread
            drift_gain = self._covariance / spread
            self._network_us = ticks.add(self._network_us, round(offset_gain * error_us))
            self._add_skew(round(drift_gain * error_us * _SKEW_PER_PPM))
            self._drift_variance = max(0.001, self._drift_variance - drift_gain * self._covariance)
            self._covariance *= 1.0 - offset_gain
            self._offset_variance *= 1.0 - offset_gain
        self._outliers = 0
