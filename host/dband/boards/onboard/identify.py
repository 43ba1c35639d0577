"""Runs on whatever Python a board came with, however old, and says what it is."""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def _address() -> bytes:
    # Not machine.unique_id(): the station address is what the mote's boot line gives.
    import network

    return network.WLAN(network.STA_IF).config("mac")


def _has_espnow() -> bool:
    return bool(__import__("espnow"))


def _or(default: object, find: "Callable[[], object]") -> object:
    try:
        return find()
    except Exception:
        return default


def identify() -> dict[str, object]:
    return {
        "python": sys.implementation.name,
        "version": tuple(sys.implementation.version)[:3],
        "platform": sys.platform,
        "machine": getattr(sys.implementation, "_machine", None) or os.uname()[4],
        "mpy": getattr(sys.implementation, "_mpy", 0) & 0xFF,
        "address": _or(None, _address),
        "espnow": _or(False, _has_espnow),
        # With no file system mounted, the block size is 0.
        "mounted": _or(True, lambda: os.statvfs("/")[0] > 0),
    }
