"""Runs a storm and judges it. When the faults and updates stop, the network must recover."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dband.emulator.emulation import Emulation
from dband.emulator.internals import ReadingId, firmware_of, held_readings
from dband.emulator.storm_plan import (
    BROKEN_UPDATE,
    DELIVERY_S,
    FAULTS_END_S,
    RECOVERY_S,
    deadlines,
    plan_storm,
)
from dband.runs import feed
from dband.runs.recorder import Recorder
from dband.update.driver import NO_ANSWER

__all__ = ["DELIVERY_S", "FAULTS_END_S", "RECOVERY_S", "Outcome", "plan_storm", "run_storm"]


@dataclass
class Outcome:
    seed: int
    topology: str
    faults: tuple[str, ...]
    recovery_s: int | None = None
    """Whole seconds from the last fault or update until the network was valid and stayed so."""
    failures: list[str] = field(default_factory=list)
    update: str | None = None


def replay_command(seed: int, sleep: bool) -> str:
    return f"dband storm --first {seed} --count 1" + " --sleep" * sleep


class _Watch:
    """Looks at the network every second, and ends the run once its verdict is known."""

    def __init__(self, emulation: Emulation) -> None:
        self._emulation = emulation
        self._devices = emulation.devices
        self.limits = deadlines(emulation.settings.sleep, emulation.settings.interval_s)
        self.calm_s: float | None = None
        self.healthy_since_s: float | None = None
        self.required: set[str] = set()
        self.lingering: set[ReadingId] = set()
        self.dead: set[str] = set(self._devices)
        self.received: dict[int, tuple[str, list[bytes]]] = {}
        """What each life of each mote's app was given."""
        self.commands: list[feed.Outcome] = []
        emulation.host.dispatch.listeners.append(self.commands.append)

    def __call__(self, time_s: float, recorder: Recorder) -> None:
        for name, device in self._devices.items():
            received = getattr(device.modules.get("app"), "received", None)
            if received is not None:
                self.received[id(received)] = name, received
        if self.calm_s is None and not self._becomes_calm(time_s, recorder):
            return
        snapshot = recorder.snapshot()
        self.required = set(snapshot.required)
        if not snapshot.healthy:
            self.healthy_since_s = None
        elif self.healthy_since_s is None:
            self.healthy_since_s = time_s
        self._watch_delivery(time_s, self.calm_s or 0)

    def _becomes_calm(self, time_s: float, recorder: Recorder) -> bool:
        if time_s < self.limits.faults_end_s:
            return False
        if not all(step.done for step in self._emulation.rehearsal.steps):
            return False
        ends = _update_ends(self._emulation, set(recorder.snapshot().required))
        if any(state == "waiting" for _, _, state in ends):
            return False
        self.calm_s = time_s
        for device in self._devices.values():
            device.on_flash_write = None
        return True

    def _watch_delivery(self, time_s: float, calm_s: float) -> None:
        """A network that is valid early is tried early, and again at the deadline if it fails."""
        due_s = calm_s + self.limits.recovery_s
        start_s = due_s if time_s >= due_s else self.healthy_since_s
        if start_s is None:
            return
        held = {each for name in self.required for each in held_readings(self._devices[name])}
        self.lingering = held if time_s == start_s else held & self.lingering
        self.dead &= {
            name
            for name, device in self._devices.items()
            if device.powered and firmware_of(device) is None
        }
        has_passed = not (self.lingering or self.dead)
        if time_s >= start_s + self.limits.delivery_s and (has_passed or start_s == due_s):
            self._emulation.stop()


def _crashes(result: dict[str, Any], faults: tuple[str, ...]) -> Iterator[str]:
    for name, problems in result["problems"].items():
        if not any(fault.startswith(f"driver:{name},memory") for fault in faults):
            for problem in problems:
                is_crash = problem["text"].startswith("in mote: File")
                if is_crash or problem["kind"] == "traceback":
                    yield f"mote {name} crashed {problem['text']}"


def _failures_to_recover(result: dict[str, Any], watch: _Watch) -> Iterator[str]:
    if watch.calm_s is None:
        yield "the update never ended"
        return
    limits, since_s = watch.limits, watch.healthy_since_s
    late = (since_s or 0) > watch.calm_s + limits.recovery_s
    checks = {
        f"dead: {', '.join(sorted(watch.dead))}": watch.dead,
        "not valid at the end": since_s is None,
        f"not valid within {limits.recovery_s:g} s": late,
        f"{len(watch.lingering)} readings stuck for {limits.delivery_s:g} s": watch.lingering,
        "readings duplicated": result["traffic"]["duplicates"],
        "readings unaccounted for": result["account"]["unaccounted"],
    }
    yield from (failure for failure, failed in checks.items() if failed)


def _command_failures(watch: _Watch, sent: int) -> Iterator[str]:
    if len(watch.commands) != sent:
        yield "a command was neither confirmed nor reported as failed"
    lives = watch.received.values()
    if any(len(set(received)) < len(received) for _, received in lives):
        yield "a command was carried out twice"
    done = {(name, data) for name, received in lives for data in received}
    for outcome in watch.commands:
        if outcome.confirmed and (outcome.command.mote, outcome.command.data) not in done:
            yield f"{outcome.command} was confirmed but not carried out"


def _update_ends(emulation: Emulation, motes: set[str]) -> Iterator[tuple[str, str, str]]:
    """Each update's spec, with each mote and its state. A fault may outlast the host's patience,
    and the motes must then catch up by themselves."""
    settings = emulation.settings
    was_root_killed = any(fault.startswith(f"kill:{emulation.root}@") for fault in settings.faults)
    updates = emulation.rehearsal.result().get("updates", ())
    for spec, update in zip(settings.update, updates, strict=True):
        if update["error"] == NO_ANSWER and was_root_killed:
            continue
        for name in sorted(motes):
            state, files = update["motes"][name]["state"], emulation.devices[name].files
            if state == "waiting":
                stem = f"update/{update['number']}"
                state = next((end for end in ("kept", "failed") if f"{stem}.{end}" in files), state)
            yield spec, name, state


def _update_failures(watch: _Watch, emulation: Emulation) -> Iterator[str]:
    """A mote may take an update back, as after a power cut, as long as it says so."""
    for name in emulation.rehearsal.half_updated(emulation.devices):
        yield f"mote {name} is half updated"
    for spec, name, state in _update_ends(emulation, watch.required):
        if state not in (("failed",) if spec.startswith(BROKEN_UPDATE) else ("kept", "failed")):
            yield f"the update ended as {state} on mote {name}"


def run_storm(seed: int, out: Path | None = None, sleep: bool = False) -> Outcome:
    topology, settings = plan_storm(seed, sleep)
    emulation = Emulation(topology, settings, out)
    watch = _Watch(emulation)
    result = emulation.run(watch, replay=replay_command(seed, sleep))
    outcome = Outcome(seed, topology.name, settings.faults)
    for update in emulation.updates:
        outcome.update = f"{update.what} {Path(update.value).name} at {update.time_s:g} s"
    if watch.calm_s is not None and watch.healthy_since_s is not None:
        outcome.recovery_s = round(watch.healthy_since_s - watch.calm_s)
    outcome.failures = [
        *_crashes(result, settings.faults),
        *_failures_to_recover(result, watch),
        *_command_failures(watch, len(settings.send)),
        *_update_failures(watch, emulation),
    ]
    return outcome
