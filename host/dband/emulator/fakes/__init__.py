"""Stand-ins for the modules of MicroPython on ESP32. Each acts for the device that is running."""
