"""Network time: the root's microsecond clock, followed down the tree.

A frame says when its sender meant to send it, and how much later the frame before really ended.
Two frames in a row from the parent thus give one exact time to set against an arrival stamp. A
Kalman filter fits offset and drift to these samples, whose stamps are whole milliseconds. A lone
frame gives a rougher sample, which serves until there are better ones.

Filters in a chain would amplify each other's noise. So a frame also says how its sender has
corrected its own clock, and the child copies those corrections instead of filtering them.
"""

from mote.link.frames import NO_LAG
from mote.link.tunables import (
    EXACT_VARIANCE,
    GOOD_VARIANCE,
    LOST_US,
    MAX_SKEW,
    NEW_PARENT_VARIANCE,
    REANCHOR_US,
    ROUGH_VARIANCE,
    TYPICAL_DELAY_US,
)
from mote.platform import ticks
from mote.platform.ticks import HALF, MASK

_SKEW_PER_PPM = 67.108864  # skew is kept in units of 2^-26, to convert without floats


def long_seconds(earlier: int, network_us: int, slack: int) -> int:
    """Count on from `earlier`, less `slack`, in units of 2^20 us, to where network time now is.

    The root's sequence number runs like this, and so tells which lap of network time it is.
    """
    return earlier - slack + ((network_us >> 20) - earlier + slack & 1023)


class RootClock:
    """The root's time is the network's."""

    def __init__(self) -> None:
        self.synced = True
        self.skew = self.doubt_us = 0

    def network_us(self, local_us: int) -> int:
        return local_us

    def reset(self) -> None:
        pass

    def keep(self, local_us: int) -> None:
        pass

    def doubt(self, doubt_us: int) -> None:
        pass

    def observe(self, *_: object) -> None:
        pass


class Clock:
    """It is anchored at the last frame observed, which is the one that the next may date."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.synced = False
        self._local_us = self._network_us = self.skew = 0
        self.doubt_us = 0  # how far off it may be after a sleep, until it has had a sample
        self._outliers = self._source = self._seq = 0
        self._offset_variance = self._covariance = self._drift_variance = 0.0
        self._timing: tuple[int, ...] = (0, 0, 0, 0)

    def network_us(self, local_us: int) -> int:
        # ticks.diff and ticks.add, written out: no call is made more often than this one.
        elapsed_us = (((local_us - self._local_us) & MASK) ^ HALF) - HALF
        elapsed_us += (elapsed_us >> 10) * self.skew >> 16
        return ((self._network_us - HALF + elapsed_us) & MASK) ^ HALF

    def keep(self, local_us: int) -> None:
        """Call every few seconds, so that times stay comparable while no samples come."""
        if ticks.diff(local_us, self._local_us) > REANCHOR_US:
            self._advance(local_us, 0)
            self._source = 0

    def doubt(self, doubt_us: int) -> None:
        self.doubt_us, self._source = doubt_us, 0

    def observe(
        self, source: int, seq: int, timing: tuple[int, ...], length: int, stamp_ms: int
    ) -> None:
        """`timing` is the end of a frame's header. `source` is 0 unless the parent sent it."""
        planned_us, lag_us, shift_us, skew = timing
        local_us = (stamp_ms * 1000 + 500) & MASK
        paired = False
        if source and source == self._source:
            earlier_us, _, earlier_shift_us, earlier_skew = self._timing
            paired = lag_us != NO_LAG and seq == self._seq + 1
            if paired:
                self._sample(earlier_us, lag_us, EXACT_VARIANCE)
            drifted_us = (ticks.diff(local_us, self._local_us) >> 10) * earlier_skew >> 16
            jump_us = ((shift_us - earlier_shift_us - drifted_us + 0x8000) & 0xFFFF) - 0x8000
            self._advance(local_us, jump_us)
            self._turn_skew(skew - earlier_skew)
        else:
            self._advance(local_us, 0)
            if source:
                # The old parent's errors are not the new one's.
                self._offset_variance += NEW_PARENT_VARIANCE
                self._drift_variance += 20
        if not paired:
            self._sample(planned_us, TYPICAL_DELAY_US + 8 * length, ROUGH_VARIANCE)
        self._source, self._seq, self._timing = source, seq, timing

    def _turn_skew(self, change: int) -> None:
        if abs(self.skew + change) <= MAX_SKEW:
            self.skew += change

    def _advance(self, local_us: int, jump_us: int) -> None:
        elapsed_us = ticks.diff(local_us, self._local_us)
        jump_us += elapsed_us + ((elapsed_us >> 10) * self.skew + 0x8000 >> 16)
        self._local_us, self._network_us = local_us, ticks.add(self._network_us, jump_us)
        if elapsed_us > 0:
            seconds = elapsed_us * 1e-6
            moved = seconds * self._drift_variance
            # The added terms are how fast a warming crystal may wander.
            self._offset_variance += seconds * (2.0 * self._covariance + moved + 2.0)
            self._covariance += moved
            self._drift_variance += seconds * 0.001

    def _sample(self, planned_us: int, lag_us: int, variance: int) -> None:
        """The frame at the anchor ended `lag_us` after `planned_us`."""
        step_us = error_us = ticks.diff(planned_us, self._network_us) + lag_us
        known = self._offset_variance
        spread = known + variance
        if not self.synced or self.doubt_us:
            self.synced, self.doubt_us = True, 0
            self._offset_variance, self._covariance, self._drift_variance = 4e6, 0.0, 2500.0
        elif variance == ROUGH_VARIANCE and known < GOOD_VARIANCE and -LOST_US < error_us < 3000:
            return  # there have been better ones
        elif error_us * error_us > 12 * spread:
            self._outliers += 1
            # A frame can be late but never early, so an early one shows that the last were late.
            if self._outliers < 3 and not (error_us > 0 and known > GOOD_VARIANCE):
                return
            # Three in a row: it is this clock that is wrong.
            self._offset_variance, self._covariance = 4.0 * variance, 0.0
            self._drift_variance = max(self._drift_variance, 100.0)
        else:
            offset_gain = known / spread
            drift_gain = self._covariance / spread
            step_us = round(offset_gain * error_us)
            self._turn_skew(round(drift_gain * error_us * _SKEW_PER_PPM))
            self._drift_variance = max(0.001, self._drift_variance - drift_gain * self._covariance)
            self._covariance *= 1.0 - offset_gain
            self._offset_variance = known * (1.0 - offset_gain)
        self._network_us = ticks.add(self._network_us, step_us)
        self._outliers = 0
