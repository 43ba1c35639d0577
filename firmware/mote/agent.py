"""For host code that has yet to follow the move into layers."""

from mote.schedule.agent import Agent

__all__ = ("Agent",)
