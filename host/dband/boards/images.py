"""MicroPython images: the user's own, or the pinned release, downloaded once and checked."""

import hashlib
import http.client
import os
import threading
import urllib.error
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dband.boards.chips import CHIPS, PINNED_VERSION, Chip
from dband.boards.errors import BoardError
from dband.boards.progress import Report
from dband.cache import cache_folder
from dband.errors import InputError
from dband.storage import write_atomically

_RELEASES = "https://micropython.org/resources/firmware"
_MAX_BYTES = 32 * 2**20
_TIMEOUT_S = 30
_IMAGE_MAGIC = b"\xe9"
_APP_DESCRIPTION_MAGIC = b"\x32\x54\xcd\xab"
_PADDING = b"\xff" * 0x1000
_OTHER_FORMATS = {
    b"UF2\n": "a UF2 file",
    b"\x7fELF": "an ELF file",
    b"PK\x03\x04": "a zip archive",
    b"\x1f\x8b\x08": "a gzip archive",
}


@dataclass(frozen=True)
class Image:
    path: Path
    chip: str | None
    """None when the header does not say."""
    padded: bool = False
    """It begins at address 0, with blank bytes up to the bootloader."""

    def offset(self, chip: Chip) -> int:
        return 0 if self.padded else chip.offset


def read_image(path: Path) -> Image:
    """Look at a user's image, and refuse the files that are commonly mistaken for one."""
    with path.open("rb") as file:
        head = file.read(2 * len(_PADDING))
    padded = head.startswith(_PADDING + _IMAGE_MAGIC)
    head = head[len(_PADDING) :] if padded else head
    if mistake := _mistake(head):
        raise InputError(f"this is {mistake}; --image needs MicroPython's full .bin file", path)
    header_id = int.from_bytes(head[12:14], "little") if head[:1] == _IMAGE_MAGIC else None
    chip = next((chip.name for chip in CHIPS.values() if chip.header_id == header_id), None)
    return Image(path, chip, padded)


def _mistake(head: bytes) -> str | None:
    if not head:
        return "an empty file"
    if head[:1] == _IMAGE_MAGIC and head[32:36] == _APP_DESCRIPTION_MAGIC:
        return "an application with no bootloader (.app-bin)"
    for magic, name in _OTHER_FORMATS.items():
        if head.startswith(magic):
            return name
    text = head[:64].decode("utf-8-sig", errors="replace")
    return "text" if text.isascii() and "".join(text.split()).isprintable() else None


class Images:
    """Finds the image for each chip. Safe to share between threads."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.own = [read_image(path) for path in paths]
        self._lock = threading.Lock()
        self._downloads: dict[str, Path | BoardError] = {}

    def describe(self, chip: Chip) -> str:
        """What `get` will give, without fetching it."""
        return self._own_for(chip).path.name if self.own else f"MicroPython {PINNED_VERSION}"

    def get(self, chip: Chip, report: Report) -> Image:
        if self.own:
            return self._own_for(chip)
        report("waiting for the download")
        with self._lock:
            if chip.name not in self._downloads:
                try:
                    self._downloads[chip.name] = _pinned(chip, report)
                except BoardError as error:
                    self._downloads[chip.name] = error
        outcome = self._downloads[chip.name]
        if isinstance(outcome, BoardError):
            raise outcome
        return Image(outcome, chip.name)

    def _own_for(self, chip: Chip) -> Image:
        for wanted in (chip.name, None):
            for image in self.own:
                if image.chip == wanted:
                    return image
        given = ", ".join(f"{image.path.name} is for {image.chip}" for image in self.own)
        raise BoardError("image", f"{given}: add an --image for this {chip.name}")


def _pinned(chip: Chip, report: Report) -> Path:
    path = cache_folder("images") / chip.image_name
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == chip.sha256:
        return path
    url = f"{os.environ.get('DBAND_MIRROR', _RELEASES).rstrip('/')}/{chip.image_name}"
    data = _download(url, report)
    if hashlib.sha256(data).hexdigest() != chip.sha256:
        raise BoardError(
            "checksum",
            f"{url} has the wrong SHA-256 and was not used: "
            "run again, or pass an image you trust with --image",
        )
    write_atomically(path, data)
    return path


def _download(url: str, report: Report) -> bytes:
    advice = f"run again, or fetch {url} some other way and pass it with --image"
    data = bytearray()
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            size = int(response.headers.get("Content-Length", 0))
            while len(data) <= _MAX_BYTES and (chunk := response.read(65_536)):
                data += chunk
                report("downloading MicroPython", len(data) / size if size else None)
    except urllib.error.HTTPError as error:
        raise BoardError("download", f"the server answered {error.code}: {advice}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise BoardError("network", f"no network ({cause}): {advice}") from None
    if len(data) < size:
        raise BoardError("download", f"the download broke off at {len(data)} bytes: {advice}")
    return bytes(data)
