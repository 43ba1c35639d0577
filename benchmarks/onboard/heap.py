"""Plays a tape and prints the bytes that the firmware keeps alive."""

import gc

import stand_ins
import tape

_FRAMES_PER_SAMPLE = 16


def live_bytes() -> int:
    gc.collect()
    return gc.mem_alloc()


class Sampler(stand_ins.Meter):
    """Prints the frames heard so far, and the live bytes."""

    def __init__(self) -> None:
        self.harness_bytes = self._event = self._heard = 0

    def pause(self, event: int) -> None:
        self._event = event

    def resume(self, flags: int = -1) -> None:
        if flags >= 0 and self._event != tape.SEND:
            self._heard += 1
            if not self._heard % _FRAMES_PER_SAMPLE:
                print(self._heard, live_bytes() - self.harness_bytes)


def run(seed: int) -> None:
    sampler = Sampler()
    tape.play("tape")
    stand_ins.install(sampler, seed)
    sampler.harness_bytes = live_bytes()
    stand_ins.run_main()
