"""Joins the firmware's modules into one program that fits a board's heap.

MicroPython loads code into the heap, with a table for each module and a copy of each name. The
linker changes no logic. docs/architecture.md says what it asks of the firmware.
"""
