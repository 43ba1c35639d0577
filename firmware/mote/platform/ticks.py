"""Arithmetic on times that wrap at 2^30. No step leaves the small integers, so none allocates."""

from micropython import const

MASK = const(0x3FFFFFFF)
HALF = const(0x20000000)


def add(time: int, delta: int) -> int:
    return ((time - HALF + delta) & MASK) ^ HALF


def diff(later: int, earlier: int) -> int:
    return (((later - earlier) & MASK) ^ HALF) - HALF


def before(time: int, other: int) -> int:
    """Not 0 if `diff` would be negative, and quicker."""
    return (time - other) & HALF


def apart(now: int, then: int) -> int:
    """For an age that may be days: one that has wrapped round still counts as long."""
    return abs(diff(now, then))
