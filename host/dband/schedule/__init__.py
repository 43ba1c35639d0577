"""Schedules computed on the host."""
