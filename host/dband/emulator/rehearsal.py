"""The updates of an emulated run. They go through the same driver as `dband update`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from dband.app_files import read_app
from dband.boards import payload
from dband.boards.update_history import Part
from dband.bytecode import USUAL_TARGET
from dband.emulator.core.device import Device
from dband.emulator.script import Update
from dband.mote_config import MoteConfig
from dband.runs.lines import Record
from dband.update import bundle
from dband.update.driver import UpdateDriver


class Rehearsal:
    """Apps travel as source, which the emulator can run. The firmware travels as its true bytecode,
    and its sources run whatever the flash holds."""

    def __init__(
        self, updates: Sequence[Update], configs: Mapping[str, MoteConfig], app: Path | None
    ) -> None:
        self._configs = configs
        self._first = [self._app(app)] if updates else []
        if any(update.what == "firmware" for update in updates):
            self._first.append(self._firmware(0))
        self.steps: list[_Step] = []
        """A driver for each update, to be plugged in at its `time_s`."""
        config = next(iter(configs.values()))
        sleeps = config.sleep or any(update.what == "sleep" for update in updates)
        intervals_s = [float(update.value) for update in updates if update.what == "interval"]
        interval_s = max([config.interval_ms / 1000, *intervals_s]) * sleeps
        for number, update in enumerate(sorted(updates, key=lambda update: update.time_s), 1):
            parts = self._parts(update, number)
            self.steps.append(_Step(update, parts, config, interval_s, self.steps[-1:]))

    @property
    def _motes(self) -> tuple[int, ...]:
        return tuple(config.id for config in self._configs.values())

    def _app(self, path: Path | None) -> Part:
        app = read_app(path)
        return Part("app", self._motes, files=app.sources, stamp=payload.app_stamp(app))

    def _firmware(self, generation: int) -> Part:
        """Every file differs from one generation to the next, which is the worst case."""
        files = payload.firmware_files(USUAL_TARGET)
        marked = {path: data + b"%d" % generation for path, data in files.items()}
        return Part("firmware", self._motes, files=marked, stamp=f"{generation:04x}")

    def _parts(self, update: Update, number: int) -> list[Part]:
        if update.what == "app":
            return [self._app(Path(update.value))]
        if update.what == "firmware":
            return [self._firmware(number)]
        settings: dict[str, Any] = {"sleep": update.value == "on"}
        if update.what == "interval":
            settings = {"interval_ms": round(1000 * float(update.value))}
        return bundle.settings_parts(dict.fromkeys(self._motes, settings))

    def first_files(self) -> dict[str, bytes]:
        """What `dband flash` would have left for an update to work on."""
        if not self.steps:
            return {}
        files = {path: data for part in self._first for path, data in part.files.items()}
        files[payload.LISTING] = payload.listing({path: [""] for path in files})
        files[payload.BUILD] = f"0000{self._first[0].stamp}".encode()
        return {path.lstrip("/"): data for path, data in files.items()}

    def half_updated(self, devices: Mapping[str, Device]) -> Iterator[str]:
        """The running motes whose app or firmware is no one version as a whole."""
        parts = [*self._first, *(part for step in self.steps for part in step.parts)]
        for name, device in devices.items():
            for kind in ("app", "firmware"):
                versions = [part.files for part in parts if part.kind == kind]
                ours = {path for files in versions for path in files}
                held = {path: device.files[path[1:]] for path in ours if path[1:] in device.files}
                is_switching = "update/plan" in device.files
                if versions and held not in versions and not is_switching:
                    yield name

    def result(self) -> dict[str, Any]:
        names = {config.id: name for name, config in self._configs.items()}
        return {"updates": [step.to_json(names) for step in self.steps]} if self.steps else {}


class _Step:
    """Makes its driver late, since only then is it known what is owed from the step before."""

    def __init__(
        self,
        update: Update,
        parts: list[Part],
        config: MoteConfig,
        sleep_interval_s: float,
        before: list["_Step"],
    ) -> None:
        self.time_s, self.parts = update.time_s, parts
        self._update, self._config, self._interval_s = update, config, sleep_interval_s
        self._before = before
        self._driver: UpdateDriver | None = None

    @property
    def driver(self) -> UpdateDriver:
        if self._driver is None:
            number, parts = 1, self.parts
            for step in self._before:
                step.driver.stop(None)
                number = step.driver.number + 1
                parts = bundle.on_top_of(step.driver.unfinished(), parts)
            key, network = self._config.key or "", self._config.network
            awaited = self.parts[0].motes
            self._driver = UpdateDriver(parts, awaited, key, network, number, self._interval_s)
        return self._driver

    @property
    def done(self) -> bool:
        return self.driver.done

    def heard(self, now_s: float, record: Record) -> None:
        self.driver.heard(now_s, record)

    def next_line(self, now_s: float) -> str | None:
        return self.driver.next_line(now_s)

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        self.driver.answered(now_s, line, answer)

    def to_json(self, names: Mapping[int, str]) -> dict[str, Any]:
        return {"what": self._update.what, "time_s": self.time_s, **self.driver.to_json(names)}
