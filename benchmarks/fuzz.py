"""Coverage-guided fuzzing of all that parses outside bytes: frames, the console and serial lines.

Needs atheris. Any exception is a crash. A run goes on after one, keeps a shortened input for each
place that raised, and exits with 1.
"""

import argparse
import functools
import os
import re
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

import atheris
from atheris.instrument_bytecode import patch_code

COMMANDS = (
    b"state\n",
    b"links\r\n",
    b"send all on%20%FF\n",
    b"send 2 x\n",
    b"report all\n",
    b"tell 2 7 1 1 app on\n",
    b"tell 1 7 1 1 blink 4\n",
    b"host 1700000000000 12 5000 dense\n",
    b"bye -\n",
    b"update status\n",
)
_STEP_BYTES = 3
_FORMING_S = 10


class Target(NamedTuple):
    feed: Callable[[bytes], None]
    seeds: list[bytes]


def instrument_firmware() -> None:
    from dband.firmware import Image

    run = Image.run

    def run_instrumented(image: Image, code: CodeType, module: ModuleType) -> None:
        run(image, patch_code(code, trace_dataflow=True), module)

    Image.run = run_instrumented  # type: ignore[assignment, method-assign]


def frames() -> Target:
    """An input picks a mote. Then for each frame: pause and turns, sender, length, the bytes."""
    from harness.specimens import Revived, Step, specimens

    motes = specimens()
    addresses = sorted({step.address for mote in motes for step in mote.next_frames})
    instrument_firmware()

    def steps(data: bytes) -> Iterator[Step]:
        while len(data) >= _STEP_BYTES:
            timing, sender, length = data[:_STEP_BYTES]
            frame, data = data[_STEP_BYTES:][:length], data[_STEP_BYTES + length :]
            yield Step(frame, addresses[sender % len(addresses)], 1 << timing % 16, timing >> 5)

    def encode(step: Step) -> bytes:
        return bytes((step.turns << 5, addresses.index(step.address), len(step.frame))) + step.frame

    def feed(data: bytes) -> None:
        if data:
            mote = Revived(motes[data[0] % len(motes)])
            mote.live(steps(data[1:]))
            assert all(len(frame) <= 250 for frame in mote.sent), "too long for ESP-NOW"

    seeds = [
        bytes([number]) + b"".join(map(encode, mote.next_frames[:count]))
        for number, mote in enumerate(motes)
        for count in (1, 3, 6)
    ]
    return Target(feed, seeds)


def console() -> Target:
    """An input is typed at the root of a running pair of motes, and then a second passes."""
    from dband.emulator import Settings
    from dband.emulator.emulation import Emulation
    from dband.topology import generate
    from greenlet import getcurrent, greenlet

    instrument_firmware()
    emulation = Emulation(generate.line(2), Settings(keyed=True, duration_s=1e8))
    fuzzer = getcurrent()
    network = greenlet(lambda: emulation.run(lambda *_: fuzzer.switch()))
    for _ in range(_FORMING_S):
        network.switch()
    runners = [device.main for device in emulation.devices.values()]

    def feed(data: bytes) -> None:
        stacks = [main.runner.stack for main in runners]
        emulation.devices[emulation.root].type(data.replace(b"\x03", b"").replace(b"boot", b""))
        network.switch()
        assert stacks == [main.runner.stack for main in runners], "a mote had to start afresh"

    return Target(feed, list(COMMANDS))


def reports() -> Target:
    """An input is a report's kind and payload, which the root must print as one sound line."""
    from dband import firmware
    from dband.runs.lines import parse

    instrument_firmware()
    image = firmware.Image()
    module = image.module("services.reports")

    def feed(data: bytes) -> None:
        log = image.module("platform.log").Log()
        log.add("relayed event=" + module.unpack(len(data) % 2, data))
        assert not log.lines or parse(log.lines[0].rstrip("\n").encode())

    return Target(feed, [module.pack("confirm session=1 n=2 ok=0 cause=no%20way")[1]])


def lines() -> Target:
    import fuzz_lines

    return Target(fuzz_lines.feed, [fuzz_lines.SEED])


TARGETS = {maker.__name__: maker for maker in (frames, console, reports, lines)}


def crash_place(feed: Callable[[bytes], None], data: bytes) -> str | None:
    try:
        feed(data)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__}-{Path(place.filename).name}-{place.lineno}"
    return None


def shorten(data: bytes, still_crashes: Callable[[bytes], bool]) -> bytes:
    while still_crashes(data[:-1]):
        data = data[:-1]
    return data


def fuzz(target: Target, cpu_s: float, corpus: Path, crashes: Path) -> None:
    """Never returns, since libFuzzer does not."""
    for number, seed in enumerate(target.seeds):
        (corpus / str(number)).write_bytes(seed)
    place_of = functools.partial(crash_place, target.feed)
    until_s, inputs = time.process_time() + cpu_s, 0

    def try_input(data: bytes) -> None:
        nonlocal inputs
        inputs += 1
        place = place_of(data)
        if place and not (crashes / place).exists():
            (crashes / place).write_bytes(shorten(data, lambda part: place_of(part) == place))
        if time.process_time() > until_s:
            print(inputs, flush=True)
            os._exit(0)

    flags = ["-seed=1", "-max_len=2048", "-timeout=30", f"-artifact_prefix={crashes}/"]
    atheris.Setup([sys.argv[0], *flags, str(corpus)], try_input)
    atheris.Fuzz()


def supervise(name: str, cpu_s: float) -> bool:
    """True if nothing crashed."""
    crashes = Path(tempfile.mkdtemp(prefix=f"dband-crashes-{name}-"))
    with tempfile.TemporaryDirectory() as corpus:
        arguments = [name, f"--seconds={cpu_s}", "--worker", corpus, str(crashes)]
        command = [sys.executable, __file__, *arguments]
        done = subprocess.run(command, capture_output=True, errors="replace", check=False)
    found = sorted(crashes.iterdir())
    if done.returncode:
        print(f"{name}: the fuzzer stopped\n{done.stderr[-2000:]}")
    else:
        edges = re.findall(r"cov: (\d+)", done.stderr.partition("INITED")[2]) or ["?"]
        print(
            f"{name}: {int(done.stdout.split()[-1]):,} inputs in {cpu_s:g} CPU s, "
            f"{edges[-1]} edges covered ({edges[0]} by the seeds), {len(found)} crashes"
        )
    for path in found:
        print(f"  {sys.argv[0]} {name} --replay {path}")
    if not found:
        crashes.rmdir()
    return not (found or done.returncode)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(TARGETS)}")
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time for each target")
    parser.add_argument("--replay", type=Path, help="feed this file to the one target named")
    parser.add_argument("--worker", type=Path, nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no target is called {min(unknown)}")
    if not (options.replay or options.worker):
        outcomes = [supervise(name, options.seconds) for name in options.targets or TARGETS]
        sys.exit(not all(outcomes))
    if len(options.targets) != 1:
        parser.error("name one target")
    target = TARGETS[options.targets[0]]()
    if options.replay:
        target.feed(options.replay.read_bytes())
    else:
        fuzz(target, options.seconds, *options.worker)


if __name__ == "__main__":
    main()
