"""Builds a network of devices, runs it, and hands their serial lines to the recorder."""

import contextlib
import gc
import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from dband import mote_config
from dband.emulator.core.device import Device, Program
from dband.emulator.core.kernel import Kernel, Task
from dband.emulator.core.medium import Link, Medium
from dband.emulator.fakes.platform import APP_FILE, Platform
from dband.emulator.faults import Fault, parse_fault
from dband.emulator.settings import Settings
from dband.emulator.strangers import Stranger
from dband.emulator.truth import Truth, held_readings
from dband.errors import InputError
from dband.mote_config import MoteConfig
from dband.runs.folder import Manifest
from dband.runs.recorder import Recorder
from dband.textfile import read_text
from dband.topology import Topology

Progress = Callable[[float, Recorder], None]
_MAX_MOTES = 65_534
_OBJECTS_PER_COLLECTION = 20_000  # motes make few cycles, and looking for them is slow


def _read_app(path: Path) -> bytes:
    source = read_text(path)
    try:
        compile(source, APP_FILE, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(error.msg, path, error.lineno) from None
    return source.encode()


class Emulation:
    def __init__(
        self, topology: Topology, settings: Settings, out: Path | None = None, linked: bool = True
    ) -> None:
        """`linked` is accepted and has no effect: the firmware's files always run as they are."""
        if len(topology.motes) > _MAX_MOTES:
            raise InputError(f"there are ids for {_MAX_MOTES} motes only", topology.name)
        self.topology = topology
        self.settings = settings
        schedule = settings.schedule
        self.root = topology.choose_root(schedule["root"] if schedule else settings.root)
        self.ids = {name: number for number, name in enumerate(topology.motes, 1)}
        self._faults = self._read_faults()
        self._rng = random.Random(settings.seed)
        self.configs = self._configure()
        self._app = _read_app(settings.app) if settings.app else None
        self.kernel = Kernel()
        self._director = Task(self.kernel)
        self.medium = Medium(self.kernel, settings.profile, self._rng)
        self.platform = Platform(self.kernel, self.medium, settings.profile, self._rng)
        self.programs: dict[str, Program] = dict.fromkeys(topology.motes, self.platform.run_main)
        manifest = Manifest("emulated", self.ids, self.root, topology, settings.describe())
        self.recorder = Recorder(manifest, out)
        self.devices = {name: self._make_device(name) for name in topology.motes}
        self._links = self._connect()
        self._truth = Truth(topology, self.devices, settings.seed)
        self.medium.on_collision = self._truth.note_collision
        self._stranger = None
        if any(fault.kind == "stranger" for fault in self._faults):
            antennas = [device.antenna for device in self.devices.values()]
            self._stranger = Stranger(self.kernel, self.medium, antennas, self._rng)

    def _read_faults(self) -> list[Fault]:
        faults = []
        for spec in self.settings.faults:
            fault = parse_fault(spec, self.ids)
            if fault.time_s > self.settings.duration_s:
                raise InputError(f"fault {spec!r}: the run ends at {self.settings.duration_s:g} s")
            linked = {fault.motes, fault.motes[::-1]} & self.topology.links.keys()
            if fault.kind in ("cut", "mend") and not linked:
                raise InputError(f"fault {spec!r}: these motes have no link")
            faults.append(fault)
        return sorted(faults, key=lambda fault: fault.time_s)

    def _configure(self) -> dict[str, MoteConfig]:
        settings, schedule = self.settings, self.settings.schedule
        common = MoteConfig(
            id=0,
            name="",
            slot_us=round(1000 * settings.slot_ms),
            interval_ms=round(1000 * settings.interval_s),
            key=self._rng.randbytes(16).hex() if settings.keyed else None,
            pack=settings.pack,
            mac=settings.mac,
        )
        if schedule and (unknown := schedule["motes"].keys() - self.ids.keys()):
            raise InputError(f"the schedule names {min(unknown)!r}, which is not in the topology")
        return {
            name: replace(
                common,
                id=number,
                name=name,
                root=name == self.root,
                schedule=schedule and mote_config.fixed_place(schedule, name, self.ids),
            )
            for name, number in self.ids.items()
            if not schedule or name in schedule["motes"]
        }

    def _make_device(self, name: str) -> Device:
        settings = self.settings
        drift_ppm = settings.profile.drift_ppm if settings.drift_ppm is None else settings.drift_ppm
        rate = 1 + self._rng.uniform(-drift_ppm, drift_ppm) / 1e6
        address = b"\x02\xdb\x00\x00" + self.ids[name].to_bytes(2)
        device = Device(name, address, self.kernel, settings.profile, rate, self.recorder.line)
        device.on_reset = self._lose_readings
        if self._app is not None:
            device.files[APP_FILE] = self._app
        return device

    def _connect(self) -> dict[tuple[str, str], Link]:
        profile = self.settings.profile
        loss = 1 - (1 - self.settings.loss) * (1 - profile.loss)
        ratios = dict.fromkeys(sorted(self.topology.interference), (1.0, 1.0))
        ratios |= {pair: (pdr, loss) for pair, pdr in self.topology.links.items()}
        links = {}
        for (sender, receiver), (pdr, dropped) in ratios.items():
            source, target = self.devices[sender].antenna, self.devices[receiver].antenna
            link = Link(source.address, target, pdr, dropped, profile.burst_share)
            source.links.append(link)
            links[sender, receiver] = link
        return links

    def _power_on(self, device: Device, delay_s: float = 0.0) -> None:
        if not device.powered and device.name in self.configs:
            device.files[mote_config.FILE_NAME] = self.configs[device.name].to_json().encode()
            device.start_ticks(self._rng)
            device.power_on(self.programs[device.name], self.kernel.now_us + 1e6 * delay_s)

    def _lose_readings(self, device: Device) -> None:
        self.recorder.account("lost", device.name, held_readings(device))

    def _strike(self, fault: Fault) -> None:
        devices = [self.devices[name] for name in fault.motes]
        until_us = 1e6 * (fault.time_s + fault.duration_s)
        if fault.kind in ("kill", "reboot"):
            self._lose_readings(devices[0])
            devices[0].power_off()
        if fault.kind == "start" and devices[0].powered:
            return
        if fault.kind in ("start", "reboot"):
            self._power_on(devices[0])
        elif fault.kind in ("cut", "mend"):
            for pair, link in self._links.items():
                if pair in (fault.motes, fault.motes[::-1]):
                    link.cut = fault.kind == "cut"
        elif fault.kind == "jam":
            for device in devices or self.devices.values():
                device.antenna.jammed_until_us = max(device.antenna.jammed_until_us, until_us)
        elif fault.kind == "pause":
            devices[0].stalled_until_us = until_us
        elif fault.kind == "driver" and devices[0].driver:
            devices[0].driver.strike(fault.variant)
        elif fault.kind == "stranger" and self._stranger:
            self._stranger.begin(fault.variant, fault.duration_s)
        details = {"duration_s": fault.duration_s, "variant": fault.variant}
        details = {key: value for key, value in details.items() if value}
        self.recorder.event(fault.time_s, fault.kind, fault.motes, **details)

    def _switch_on(self) -> None:
        first_faults: dict[str, str] = {}
        for fault in self._faults:
            if fault.kind in ("kill", "reboot", "start"):
                first_faults.setdefault(fault.motes[0], fault.kind)
        for name, device in self.devices.items():
            if first_faults.get(name) == "start":
                self.recorder.event(0, "off", [name])
            else:
                self._power_on(
                    device, self._rng.uniform(0, self.settings.profile.power_on_spread_s)
                )

    def _run_until(self, time_s: float) -> None:
        while self._faults and self._faults[0].time_s <= time_s:
            self._director.block(1e6 * self._faults[0].time_s)
            self._strike(self._faults.pop(0))
        self._director.block(1e6 * time_s)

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
            time_s, seconds = 0.0, 0
            while time_s < self.settings.duration_s:
                seconds += 1
                time_s = min(seconds, self.settings.duration_s)
                self._run_until(time_s)
                if seconds % 2:
                    self._truth.sample_clocks(self.kernel.now_us)
                if progress:
                    progress(time_s, self.recorder)
            for name, device in self.devices.items():
                self.recorder.account("queued", name, held_readings(device))
            radio = {
                "sent": self.medium.sent,
                "received": self.medium.received,
                "collisions": self.medium.collisions,
                "tree_collisions": self._truth.tree_collisions,
            }
            extra |= {"radio": radio, "sync_error_us": self._truth.sync_error_us()}
            return self.recorder.finish(time_s, extra)


def emulate(
    topology: Topology,
    settings: Settings,
    out: Path | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run a network and give its result. With `out`, keep the run in that folder."""
    return Emulation(topology, settings, out).run(progress)
