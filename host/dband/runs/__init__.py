"""The one path from serial lines to a result, for emulated, virtual and real motes alike."""
