"""Turns an update's manifest into the moves of files that main.py makes at the next boot."""

import json

from micropython import const

from mote.services import update_store as store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CONFIG = "/mote.json"
_BUILD = "/build.txt"
_LISTING = "/dband.json"  # the files that are dband's; no others are ever removed
_LISTED_DIGITS = const(16)


class Plan:
    def __init__(self, mote: int) -> None:
        self._mote = mote
        self.files: list[tuple[int, int, str, str]] = []
        """First piece, size, digest and path of each file that this mote should have."""
        self.moves: list[tuple[str, str]] = []
        self._settings: dict[str, object] = {}
        self._replaced: list[str] = []  # how the paths begin that these files take the place of
        self._build = store.read(_BUILD).decode()
        self._trial_s = 0
        self._has_app = False

    def take(self, part: "dict[str, Any]") -> None:
        """A line of the manifest."""
        if self._mote not in part["to"]:
            return
        self._trial_s = max(self._trial_s, part["trial_s"])
        self._settings.update(part.get("settings", {}))
        if "files" in part:
            self.files += [(file[0], file[1], file[2], file[3]) for file in part["files"]]
            self._replaced.append(part["under"])
            self._has_app |= part["under"] == "/app"
            at, stamp = part["stamp"]
            self._build = (self._build + "-" * at)[:at] + stamp + self._build[at + len(stamp) :]

    def replace(self, path: str) -> str:
        """Gives the path at which to write the new file."""
        self._take_away(path)
        staged = "%s%d" % (store.NEW, len(self.moves))
        self.moves.append((staged[1:], path[1:]))
        return staged

    def _take_away(self, path: str) -> None:
        if store.exists(path):
            self.moves.append((path[1:], "%s%d" % (store.OLD[1:], len(self.moves))))

    def complete(self) -> "Iterator[bool]":
        """Add what goes, and the files that the mote writes for itself."""
        listing = self._read_listing()
        wanted = {file[3]: [file[2][:_LISTED_DIGITS]] for file in self.files}
        for path in sorted(listing):
            if path not in wanted and any([path.startswith(start) for start in self._replaced]):  # noqa: C419
                self._take_away(path)
                del listing[path]
        if self.moves:
            listing.update(wanted)
            self._write(_LISTING, json.dumps({"format": 1, "files": listing}))
            yield True
        if self._build.encode() != store.read(_BUILD):
            self._write(_BUILD, self._build)
            yield True
        self._change_settings()
        yield True

    def _read_listing(self) -> "dict[str, Any]":
        try:
            return json.loads(store.read(_LISTING))["files"]
        except (ValueError, KeyError):  # a board that was set up by hand
            return {}

    def _change_settings(self) -> None:
        values = json.loads(store.read(_CONFIG))
        changed = [name for name in self._settings if values.get(name) != self._settings[name]]
        for name in changed:
            values[name] = self._settings[name]
            if values[name] is None:
                del values[name]
        if changed:
            self._write(_CONFIG, json.dumps(values))

    def _write(self, path: str, text: str) -> None:
        store.write(self.replace(path), text.encode())

    def text(self, number: int, app_runs: bool) -> bytes:
        """An app that was failing before must not hold up new settings or firmware."""
        plan = {"number": number, "moves": self.moves, "trial_s": self._trial_s}
        plan["needs_app"] = app_runs or self._has_app
        return json.dumps(plan).encode()
