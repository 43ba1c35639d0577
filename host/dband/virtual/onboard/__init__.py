"""Runs under MicroPython, and makes its unix port look like an ESP32."""
