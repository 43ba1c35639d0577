"""Captures of emulated radio traffic, and the Wireshark dissector that reads them."""

from pathlib import Path

DISSECTOR = Path(__file__).resolve().with_name("dband.lua")
