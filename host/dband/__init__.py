"""Self-scheduling TDMA sensor networks on ESP32 and MicroPython."""

__version__ = "0.1.0"
