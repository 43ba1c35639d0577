"""Builds a network of devices, runs it, and hands their serial lines to the recorder."""

import contextlib
import gc
import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from dband import mote_config
from dband.devices.file import Devices, read_devices
from dband.emulator import install, links, script
from dband.emulator.cable import Cable
from dband.emulator.consumption import Consumption
from dband.emulator.core.device import Device, Program
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Medium
from dband.emulator.core.oscillators import Oscillators
from dband.emulator.director import Controls, Director
from dband.emulator.fakes.platform import Platform
from dband.emulator.faults import Fault, read_faults
from dband.emulator.host import EmulatedHost
from dband.emulator.internals import held_readings, stored_readings, unkept_readings
from dband.emulator.rehearsal import Rehearsal
from dband.emulator.sampling import SamplingErrors
from dband.emulator.settings import Settings
from dband.emulator.strangers import Stranger
from dband.emulator.truth import Truth
from dband.errors import InputError
from dband.mote_config import MoteConfig
from dband.runs.folder import Manifest
from dband.runs.recorder import Recorder
from dband.terminal import no_such_mote
from dband.topology import Topology

Progress = Callable[[float, Recorder], None]
_MAX_MOTES = 65_534
_TEMPERATURE_STEP_US = 60e6
_OBJECTS_PER_COLLECTION = 20_000  # motes make few cycles, and looking for them is slow


class Emulation:
    def __init__(
        self, topology: Topology, settings: Settings, out: Path | None = None, linked: bool = True
    ) -> None:
        """`linked` is accepted and has no effect: the firmware's files always run as they are."""
        if len(topology.motes) > _MAX_MOTES:
            raise InputError(f"there are ids for {_MAX_MOTES} motes only", topology.name)
        self.topology = topology
        self.settings = settings
        schedule, duration_s = settings.schedule, settings.duration_s
        self._end_s = duration_s
        self.root = topology.choose_root(schedule["root"] if schedule else settings.root)
        self.ids = {name: number for number, name in enumerate(topology.motes, 1)}
        self._faults = read_faults(settings.faults, topology, duration_s)
        self.sends = [script.parse_send(spec, self.ids, duration_s) for spec in settings.send]
        self.updates = [script.parse_update(spec, duration_s) for spec in settings.update]
        self._rng = random.Random(settings.seed)
        self.configs = self._configure()
        self.kernel = Kernel()
        self.medium = Medium(self.kernel, settings.profile, self._rng)
        wired = read_devices(settings.devices, topology.motes) if settings.devices else Devices()
        self.platform = Platform(self.kernel, self.medium, settings.profile, self._rng, wired)
        self.programs: dict[str, Program] = dict.fromkeys(topology.motes, self.platform.run_main)
        self.rehearsal = Rehearsal(self.updates, self.configs, settings.app)
        files = install.common_files(settings.app) | self.rehearsal.first_files()
        self.devices = {name: self._make_device(name, files) for name in topology.motes}
        self._truth = Truth(topology, self.devices, settings.seed)
        self.medium.on_collision = self._truth.note_collision
        self._consumption = Consumption(self.devices, settings.profile)
        self.cable = Cable(self.devices[self.root], self._lose_line)
        self.director = self._make_director()
        self.recorder = self._make_recorder(out)
        self.host = self._make_host()
        self._sampling = SamplingErrors(self.ids)
        self.platform.hooks.append(self._sampling.hooks())
        self.recorder.on_reading(self._sampling.note_delivered)

    def _configure(self) -> dict[str, MoteConfig]:
        settings, schedule = self.settings, self.settings.schedule
        common = MoteConfig(
            id=0,
            name="",
            slot_us=round(1000 * settings.slot_ms),
            interval_ms=round(1000 * settings.interval_s),
            key=self._rng.randbytes(16).hex() if settings.keyed or self.updates else None,
            pack=settings.pack,
            mac=settings.mac,
            sleep=settings.sleep,
        )
        if schedule and (unknown := schedule["motes"].keys() - self.ids.keys()):
            raise InputError(f"the schedule names {min(unknown)!r}, which is not in the topology")
        if unknown := set(settings.powered) - self.ids.keys():
            raise InputError(f"powered: {no_such_mote(min(unknown), self.ids)}")
        return {
            name: replace(
                common,
                id=number,
                name=name,
                root=name == self.root,
                powered=name in settings.powered,
                schedule=schedule and mote_config.fixed_place(schedule, name, self.ids),
            )
            for name, number in self.ids.items()
            if not schedule or name in schedule["motes"]
        }

    def _make_device(self, name: str, files: dict[str, bytes]) -> Device:
        settings = self.settings
        drift_ppm = settings.profile.drift_ppm if settings.drift_ppm is None else settings.drift_ppm
        error_ppm = self._rng.uniform(-drift_ppm, drift_ppm)
        clocks = Oscillators(settings.profile, error_ppm, f"clocks {settings.seed} {name}")
        address = b"\x02\xdb\x00\x00" + self.ids[name].to_bytes(2)
        device = Device(name, address, self.kernel, settings.profile, clocks, self.print_line)
        device.is_read = not settings.root_only
        device.on_reset = lambda device: self._account("lost", device)
        device.files.update(files)
        return device

    def _make_director(self) -> Director:
        stranger = None
        if any(fault.kind == "stranger" for fault in self._faults):
            antennas = [device.antenna for device in self.devices.values()]
            stranger = Stranger(self.kernel, self.medium, antennas, self._rng)
        controls = Controls(
            self._power_on, self._power_off, self._plug_host, self.cable.unplug, self._note
        )
        wiring = links.connect(self.topology, self.devices, self.settings)
        director = Director(self.kernel, self.devices, wiring, stranger, controls)
        for fault in self._faults:
            director.plan(fault)
        return director

    def _make_recorder(self, out: Path | None) -> Recorder:
        settings = self.settings.describe()
        return Recorder(Manifest("emulated", self.ids, self.root, self.topology, settings), out)

    def _make_host(self) -> EmulatedHost:
        host = EmulatedHost(self.recorder, self.cable, self.root, self.sends)
        for step in self.rehearsal.steps:
            host.plug(step.time_s, step)
        return host

    def _plug_host(self) -> None:
        self.cable.plug(self.host)

    def print_line(self, time_s: float, name: str, raw: bytes) -> None:
        """Takes each line that a mote prints to whoever is listening."""
        if name == self.root:
            self.cable.carry(time_s, raw)
        elif not self.settings.root_only:
            self.recorder.line(time_s, name, raw)

    def _note(self, fault: Fault) -> None:
        if not self.settings.root_only:
            details = {"duration_s": fault.duration_s, "variant": fault.variant}
            details = {key: value for key, value in details.items() if value}
            self.recorder.event(fault.time_s, fault.kind, fault.motes, **details)

    def _account(self, fate: Literal["lost", "queued"], device: Device) -> None:
        if not self.settings.root_only:
            stored = stored_readings(device) if fate == "queued" else ()
            self.recorder.account(fate, device.name, [*held_readings(device), *stored])

    def _lose_line(self, raw: bytes) -> None:
        if not self.settings.root_only:
            self.recorder.account("lost", self.root, unkept_readings(self.devices[self.root], raw))

    def _power_on(self, device: Device, delay_s: float = 0.0) -> None:
        if not device.powered and device.name in self.configs:
            device.start_ticks(self._rng)
            device.power_on(self.programs[device.name], self.kernel.now_us + 1e6 * delay_s)

    def _power_off(self, device: Device) -> None:
        self._account("lost", device)
        device.power_off()

    def _switch_on(self) -> None:
        for name, config in self.configs.items():
            self.devices[name].files[mote_config.FILE_NAME] = config.to_json().encode()
        first_faults: dict[str, str] = {}
        for fault in self._faults:
            if fault.kind in ("kill", "reboot", "start"):
                first_faults.setdefault(fault.motes[0], fault.kind)
        spread_s = self.settings.profile.power_on_spread_s
        for name, device in self.devices.items():
            if first_faults.get(name) == "start":
                self._note(Fault("off", 0, (name,)))
            else:
                self._power_on(device, self._rng.uniform(0, spread_s))
        self._plug_host()

    def run(self, progress: Progress | None = None, **extra: Any) -> dict[str, Any]:
        """`progress` is called every emulated second. `extra` is added to the result."""
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(self.recorder.close)
            cleanup.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(_OBJECTS_PER_COLLECTION)
            for device in self.devices.values():
                cleanup.callback(device.power_off)
            if self.settings.pcap:
                from dband.packets.pcap import Capture

                capture = cleanup.enter_context(contextlib.closing(Capture(self.settings.pcap)))
                self.medium.taps.append(capture.write)
            self._switch_on()
            duration_s = self.settings.duration_s
            self._follow_temperature()
            self._truth.watch_clocks(self.kernel, duration_s)
            self.kernel.schedule(1e6 * duration_s / 2, (self._consumption.restart, None))
            time_s = 0.0
            while time_s < self._end_s:
                time_s = min(time_s + 1, duration_s) if progress else duration_s
                self.director.run_until(time_s)
                if progress:
                    progress(time_s, self.recorder)
            return self._finish(time_s, extra)

    def stop(self) -> None:
        """From `progress`: end the run at this second."""
        self._end_s = 0

    def _follow_temperature(self, _: None = None) -> None:
        for device in self.devices.values():
            device.follow_temperature()
        next_us = self.kernel.now_us + _TEMPERATURE_STEP_US
        self.kernel.schedule(next_us, (self._follow_temperature, None))

    def _finish(self, time_s: float, extra: dict[str, Any]) -> dict[str, Any]:
        self.cable.drain()
        for device in self.devices.values():
            self._account("queued", device)
        radio = {
            "sent": self.medium.sent,
            "received": self.medium.received,
            "collisions": self.medium.collisions,
            "tree_collisions": self._truth.tree_collisions,
        }
        extra |= self.host.finish(time_s) | self.rehearsal.result()
        extra |= {"radio": radio, "sync_error_us": self._truth.sync_error_us()}
        if not self.settings.root_only:
            extra["energy"] = self._consumption.by_mote(self.settings.battery_mah)
        extra["sampling_error_ms"] = self._sampling.to_json()
        extra["collections"] = {
            "planned": sum(device.planned_collections for device in self.devices.values()),
            "unplanned": sum(device.unplanned_collections for device in self.devices.values()),
        }
        return self.recorder.finish(time_s, extra)


def emulate(
    topology: Topology,
    settings: Settings,
    out: Path | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run a network and give its result. With `out`, keep the run in that folder."""
    return Emulation(topology, settings, out).run(progress)
