"""Measuring on boards what the emulator assumes."""
