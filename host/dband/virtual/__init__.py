"""Boards without hardware: real MicroPython behind pseudo-terminals, on one emulated radio."""
