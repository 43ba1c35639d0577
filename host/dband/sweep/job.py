"""One run of a sweep: all that a worker needs for it, and what comes back."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dband.emulator import Settings, emulate
from dband.errors import InputError
from dband.runs import wording
from dband.sweep.identity import code_fingerprint
from dband.topology import Topology

Outcome = dict[str, Any]
"""`status` (ok, invalid or error), `message`, and unless it is an error the figures."""

FIGURES = {  # Each column, and the way to it in a result.
    "formed": ("formed",),
    "valid": ("valid",),
    "formed_s": ("formed_s",),
    "frame_slots": ("frame_slots",),
    "strict_floor": ("strict_floor",),
    "generated": ("traffic", "generated"),
    "delivered": ("traffic", "delivered"),
    "delivery": ("traffic", "delivery"),
    "duplicates": ("traffic", "duplicates"),
    "latency_p50_ms": ("traffic", "latency_ms", "p50"),
    "latency_p99_ms": ("traffic", "latency_ms", "p99"),
    "frames_sent": ("radio", "sent"),
    "frames_received": ("radio", "received"),
    "collisions": ("radio", "collisions"),
    "sync_error_p99_us": ("sync_error_us", "p99"),
}
FIGURE_NAMES = (*FIGURES, "recovery_s")


@dataclass(frozen=True)
class Job:
    """Holds its inputs by value, since a cluster's workers may not see the user's files."""

    topology: Topology
    settings: Settings
    app_source: str | None
    fingerprint: str


def run(job: Job) -> Outcome:
    """Emulate the job. Whatever goes wrong becomes its outcome, so that the sweep goes on."""
    if job.fingerprint != code_fingerprint():
        return failure("this worker's firmware or emulator differs from the sweep's")
    try:
        with tempfile.TemporaryDirectory(prefix="dband-") as folder:
            settings = job.settings
            if job.app_source is not None:
                settings = replace(settings, app=Path(folder, "app.py"))
                Path(folder, "app.py").write_text(job.app_source, encoding="utf-8")
            return _outcome(emulate(job.topology, settings))
    except InputError as error:
        return failure(str(error))
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")


def failure(message: str) -> Outcome:
    return {"status": "error", "message": " ".join(message.splitlines())}


def _outcome(result: dict[str, Any]) -> Outcome:
    succeeded = wording.succeeded(result)
    remarks = [*wording.problems(result)][:3]
    if not succeeded:  # only of an app that does not load is a problem sure to be the cause
        remarks = [wording.verdict(result), *(remarks if result.get("app_failed") else ())]
    recoveries_s = [fault["recovery_s"] for fault in result["faults"]]
    return {
        "status": "ok" if succeeded else "invalid",
        "message": "; ".join(remarks),
        **{name: _find(result, keys) for name, keys in FIGURES.items()},
        "recovery_s": None if None in recoveries_s else max(recoveries_s, default=None),
    }


def _find(value: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        value = None if value is None else value[key]
    return value
