"""Schedules computed on the host. The names here are public; the modules behind them are not."""

from dband.schedule.api import ALGORITHMS, Algorithm, Schedule, make_schedule
from dband.schedule.bands import Bands

__all__ = ["ALGORITHMS", "Algorithm", "Bands", "Schedule", "make_schedule"]
