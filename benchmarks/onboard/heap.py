"""Plays a tape on the 32-bit build, and prints the bytes that the firmware keeps alive."""

import gc

import micropython
import stand_ins
import tape
import wasm_host

_FRAMES_PER_SAMPLE = 16


def live_bytes() -> int:
    gc.collect()
    wasm_host.finish_collection()
    return gc.mem_alloc()


class Sampler(stand_ins.Meter):
    """Prints the frames heard so far, the flags of the last one sent, and the live bytes."""

    def __init__(self) -> None:
        self.harness_bytes = self._event = self._heard = 0
        self._sent_flags = -1

    def pause(self, event: int) -> None:
        self._event = event

    def resume(self, flags: int = -1) -> None:
        if flags < 0:
            return
        if self._event == tape.SEND:
            self._sent_flags = flags
        else:
            self._heard += 1
        if self._sent_flags >= 0 and not self._heard % _FRAMES_PER_SAMPLE:
            print(self._heard, self._sent_flags, live_bytes() - self.harness_bytes)


def _prepare(seed: int) -> Sampler:
    sampler = Sampler()
    tape.play("tape")
    stand_ins.install(sampler, seed)
    live_bytes()  # the first call leaves a little behind
    sampler.harness_bytes = live_bytes()
    return sampler


def run(seed: int) -> None:
    _prepare(seed)
    micropython.qstr_info()
    stand_ins.run_main()
    micropython.qstr_info()


def imports(names: list[str]) -> None:
    """Prints what each module adds. It must come after those that it imports."""
    before = _prepare(0).harness_bytes
    for name in names:
        __import__(name)
        after = live_bytes()
        print(after - before)
        before = after
