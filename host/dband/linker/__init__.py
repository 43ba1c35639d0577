"""Joins the firmware's modules into one program: a small one for boards, a quick one for CPython.

MicroPython loads code into the heap, with a table for each module and a copy of each name, and
calls are slow in both interpreters. The linker changes no logic. docs/architecture.md says what it
asks of the firmware.
"""
