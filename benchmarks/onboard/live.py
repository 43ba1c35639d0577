"""Runs main.py as one mote of the emulator at the other end of stdin and stdout."""

import stand_ins
import tape


def run(seed: int) -> None:
    tape.connect()
    stand_ins.install(stand_ins.Meter(), seed)
    stand_ins.run_main()
