"""An ESP32's peripherals and the sensors on them, written once for CPython and MicroPython.

The emulator and virtual boards each supply a `board.Host`, and install what `modules.build` gives.
Imports are relative, because a virtual board knows this package by another name. The behaviour and
the errors follow ports/esp32 of MicroPython 1.29.
"""
