"""A self-test's result: as data, as a profile file and on the terminal."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import tomlkit

from dband.boards import display
from dband.emulator import profile as profile_file
from dband.emulator.profile import Profile
from dband.errors import InputError
from dband.selftest import analysis
from dband.selftest.samples import Samples
from dband.storage import write_atomically

FORMAT = 1
_VIRTUAL = "these are virtual boards: the timings are this computer's, and say nothing of an ESP32"
_LOW_HEAP_BYTES = 10_000
_LONG_PAUSE_US = 10_000


def summarize(boards: Sequence[Samples]) -> dict[str, Any]:
    links = analysis.links(boards)
    crystals_ppm = analysis.crystal_errors_ppm(links)
    sleep_ppm = analysis.sleep_errors_ppm(boards)
    result: dict[str, Any] = {
        "format": FORMAT,
        "profile": None,
        "scaled": [],
        "slot_ms": None,
        "send_us": None,
        "virtual": any(board.is_virtual for board in boards),
        "boards": [
            _board(board, crystals_ppm.get(index), sleep_ppm.get(index))
            for index, board in enumerate(boards)
        ],
        "links": [
            vars(link)
            | {"sender": boards[link.sender].name, "receiver": boards[link.receiver].name}
            for link in links
        ],
        "warnings": list(_warnings(boards, links)),
    }
    if links:
        measured = analysis.figures(boards, links)
        scaled = analysis.scaled_costs(measured)
        times_us = analysis.send_times_us(board for board in boards if not board.error)
        result["profile"], result["scaled"] = measured | scaled, list(scaled)
        result["slot_ms"] = analysis.recommended_slot_ms(times_us, Profile(**result["profile"]))
        if "drift_ppm" not in measured:
            result["warnings"].append("the test was too short to measure drift; raise --duration")
        result["send_us"] = {f"p{n}": analysis.quantile(times_us, n / 100) for n in (50, 95, 99)}
    return result


def succeeded(result: dict[str, Any]) -> bool:
    return result["profile"] is not None and not any(board["error"] for board in result["boards"])


def _board(
    board: Samples, drift_ppm: float | None, sleep_drift_ppm: float | None
) -> dict[str, Any]:
    return {
        "name": board.name,
        "port": board.port,
        "chip": board.chip,
        "error": display.error_json(board.error),
        "drift_ppm": None if drift_ppm is None else round(drift_ppm, 1),
        "sleep_drift_ppm": None if sleep_drift_ppm is None else round(sleep_drift_ppm),
        "radio_start_us": board.radio_start_us,
        "gc_pause_us": board.gc_pause_us,
        "free_bytes": board.free_bytes,
    }


def _warnings(boards: Sequence[Samples], links: Sequence[analysis.Link]) -> Iterator[str]:
    if any(board.is_virtual for board in boards):
        yield _VIRTUAL
    linked = {index for link in links for index in (link.sender, link.receiver)}
    for index, board in enumerate(boards):
        if board.error:
            yield f"{board.name}: {board.error}"
            continue
        if board.sends and index not in linked:
            yield f"{board.name}: no frame passed between it and any other board"
        if board.firmware_trouble:
            yield f"{board.name}: no frame times, until `dband flash` ({board.firmware_trouble})"
        if board.radio_start_us is not None and not board.nap_sends:
            yield f"{board.name}: sleep is not measured, since its USB port might not return"
        if board.overflows:
            yield f"{board.name}: other traffic filled its buffer, so loss is overstated"
        if board.free_bytes is not None and board.free_bytes < _LOW_HEAP_BYTES:
            yield f"{board.name}: only {board.free_bytes:,} bytes of heap are free"
        if (board.gc_pause_us or 0) > _LONG_PAUSE_US:
            yield f"{board.name}: garbage collection outlasts a slot; try an image without PSRAM"


def check_replaceable(path: Path) -> None:
    """Before the boards are touched: the only file that may be in the way is a profile."""
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", path)
    if path.exists():
        try:
            profile_file.read_profile(path)
        except InputError:
            raise InputError(
                "this is not a profile, so it is left alone; use --out", path
            ) from None


def write_profile(path: Path, result: dict[str, Any]) -> Path | None:
    """Gives the new name of an earlier profile, if there was one."""
    document = tomlkit.document()
    document.add(tomlkit.comment("Measured by dband selftest, for dband emulate --profile."))
    document.add(tomlkit.comment(f"Recommended: --slot-ms {result['slot_ms']}"))
    if result["virtual"]:
        document.add(tomlkit.comment(f"Note that {_VIRTUAL}."))
    document["format"] = profile_file.FORMAT
    for name, value in result["profile"].items():
        item = tomlkit.item(value)
        document[name] = item.comment("scaled, not measured") if name in result["scaled"] else item
    earlier = None
    if path.exists():
        names = (path.with_stem(f"{path.stem}-earlier-{n}") for n in itertools.count(1))
        earlier = path.rename(next(name for name in names if not name.exists()))
    write_atomically(path, tomlkit.dumps(document).encode())
    return earlier


def show(result: dict[str, Any]) -> None:
    def cell(value: float | None, style: str) -> str | None:
        return None if value is None else format(value, style)

    rows = [
        [
            *(board[key] for key in ("name", "port", "chip")),
            cell(board["drift_ppm"], "+.1f"),
            cell(board["sleep_drift_ppm"], "+,"),
            cell(board["gc_pause_us"], ","),
            cell(board["free_bytes"], ","),
        ]
        for board in result["boards"]
    ]
    display.table(
        ["board", "port", "chip", "drift ppm", "asleep ppm", "GC pause us", "free bytes"], rows
    )
    if result["profile"] is None:
        return
    click.echo()
    rows = [
        [
            name,
            f"{value:g}" + " (scaled)" * (name in result["scaled"]),
            f"{getattr(Profile, name):g}",
        ]
        for name, value in result["profile"].items()
    ]
    display.table(["figure", "measured", "the emulator assumes"], rows)
    send_us, links = result["send_us"], result["links"]
    click.echo(f"\nA full frame takes {send_us['p50']:,} us to send (p95 {send_us['p95']:,} us).")
    errors = [link["drift_error_ppm"] for link in links if link["drift_error_ppm"]]
    if errors and "drift_ppm" in result["profile"]:
        click.echo(f"Drift is good to about {statistics.median(errors):.1f} ppm.")
    click.echo(f"Recommended slot: {result['slot_ms']} ms")
