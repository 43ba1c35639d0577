"""A result's warnings: what its reader should know, though it may be no failure."""

from collections import defaultdict
from collections.abc import Iterator

from dband.runs.mote import Mote
from dband.runs.network import Snapshot
from dband.runs.picture import Picture

_WAY_UP_S = 10


def warnings(picture: Picture, snapshot: Snapshot) -> Iterator[str]:
    manifest, roster, reach = picture.manifest, snapshot.roster, snapshot.reach
    root, motes = roster.root(), roster.motes.values()
    spare = [name for name in snapshot.unplaced() if name not in snapshot.required]
    if root is None:
        yield "no mote says that it is the root"
    elif reach.root is None:
        yield f"the root, {root.name}, is {'silent' if root.live else 'off'}"
    if reach.root is None:
        spare = []
    given = manifest.topology.motes if manifest.topology else ()
    unlisted = [name for name in snapshot.placed if roster.motes[name].links_s is None]
    radio = snapshot.by_radio
    unheard = [mote for mote in motes if mote.live and mote.first_record_s is None]
    groups = {
        "no radio path to the root": [n for n in spare if n not in reach.by_any_links],
        "no slot, and only weak links to the root": [n for n in spare if n in reach.by_any_links],
        "no dband line came from": [m.name for m in unheard if m.last_line or not radio],
        "overdue at the end, though not for long enough to be called silent": [
            name for name in snapshot.states if _is_overdue(picture, roster.motes[name])
        ],
        "unplugged at the end": [mote.name for mote in motes if mote.unplugged],
        "in the topology but on no port": [name for name in given if name not in roster.motes],
        "not in the topology": sorted(set(snapshot.states) - set(given)) if given else [],
        "conflicts may be missed, since no list of links came from": unlisted
        if snapshot.measured
        else [],
    }
    for cause, names in groups.items():
        if names:
            yield f"{cause}: {', '.join(names)}"
    since_s = picture.changing_since_s
    if since_s is not None and any(not roster.motes[name].wired for name in snapshot.states):
        yield f"the frame changed at {since_s:.0f} s; not all had reported, so the old one is shown"
    yield from _clashes([mote for mote in motes if mote.live and mote.first_record_s is not None])


def _is_overdue(picture: Picture, mote: Mote) -> bool:
    if mote.wired or mote.beat_s is None or mote.heard_s is None:
        return False
    return picture.now_s - mote.heard_s > mote.beat_s + _WAY_UP_S


def _clashes(motes: list[Mote]) -> Iterator[str]:
    groups: defaultdict[tuple[int | None, str], list[str]] = defaultdict(list)
    for mote in motes:
        network = mote.hello.number("network") if mote.hello else None
        groups[network, f"more than one mote has id {mote.id}"].append(mote.name)
        if mote.claims_root:
            groups[network, "more than one mote is the root"].append(mote.name)
    for (_, cause), names in groups.items():
        if len(names) > 1:
            yield f"{cause}: {', '.join(names)}"
