"""After the restart: keeps the new files, or has main.py put the old ones back."""

import json

from micropython import const

from mote.platform import ticks
from mote.services import update_store as store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from mote.platform.log import Log
    from mote.services.node import Node

_PROOF_MS = const(2000)  # joined for this long, it has heard and built every usual kind of frame


def judge(
    log: "Log", node: "Node", inbox: list[bytes], report: "Callable[[int, str], None]"
) -> "Iterator[bool]":
    plan = json.loads(store.read(store.PLAN) or b'{"number": 0}')
    number, trial_s, needs_app = plan["number"], plan.get("trial_s"), plan.get("needs_app")
    del plan
    if store.exists(store.marker(number, "trial")) and store.latest()[0] < number:
        cause = yield from _trouble(log, node, inbox, 1000 * trial_s, needs_app)
        if cause:
            store.write(store.marker(number, "cause"), (cause + "\n").encode())
            node.restart()
            while True:
                yield False
        store.write(store.marker(number, "kept"), b"")
    if number and store.latest()[0] == number:
        report(number, store.outcome()[1])
    yield from store.tidy()


def _trouble(
    log: "Log", node: "Node", inbox: list[bytes], trial_ms: int, needs_app: bool
) -> "Generator[bool, None, str]":
    """Empty once the mote has loaded its app and rejoined."""
    started_ms = unwell_ms = log.now_ms
    while ticks.diff(log.now_ms, unwell_ms) < _PROOF_MS:
        failure = node.app_failure()
        if failure and needs_app:
            return failure
        if failure is None or not node.is_joined():
            unwell_ms = log.now_ms
            if ticks.diff(unwell_ms, started_ms) > trial_ms:
                return "its app did not start" if failure is None else "it did not rejoin"
        inbox.clear()  # the root offers again
        yield False
    return ""
