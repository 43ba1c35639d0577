"""Each mote's health, for the live table, the outlets and the result."""

from dband.runs.clocks import Calendar
from dband.runs.feed import Health
from dband.runs.mote import Mote
from dband.runs.picture import Picture
from dband.runs.post import Post
from dband.runs.silence import behind


def health_of_all(picture: Picture, post: Post, calendar: Calendar) -> dict[str, Health]:
    roster = picture.roster
    motes = [mote for mote in roster.motes.values() if roster.expects(mote)]
    silent, root = {mote.name for mote in motes if mote.silent}, roster.root()

    def health(mote: Mote) -> Health:
        links, state = mote.links.by_id, mote.state
        uplink = None if state.parent is None else links.get(state.parent)
        interval_ms = mote.hello.number("interval_ms") if mote.hello else None
        seen_s = mote.heard_s if mote.last_seen_s is None else mote.last_seen_s
        return Health(
            name=mote.name,
            status=picture.presence(mote),
            id=mote.id,
            is_root=mote is root,
            wired=mote.wired,
            last_seen=calendar.utc(seen_s),
            last_seen_s=None if seen_s is None else round(seen_s, 3),
            behind=behind(roster, mote, silent) if mote.silent else None,
            phase=state.phase if mote.live or mote.first_record_s is not None else "unknown",
            parent=mote.parent,
            depth=state.depth,
            color=state.color,
            slot=state.slot,
            extra_slots=state.extra,
            rssi_dbm=uplink.rssi_dbm if uplink else None,
            links={roster.name_of(neighbor): link for neighbor, link in links.items()},
            address=_said(mote, "address"),
            build=_said(mote, "build"),
            version=_said(mote, "version"),
            boot_cause=_said(mote, "cause"),
            interval_s=None if interval_ms is None else interval_ms / 1000,
            beat_s=mote.beat_s,
            sleeps=mote.sleeps,
            battery_mv=mote.battery_mv,
            counters={**mote.counts, **mote.gauges},
            readings=post.counts[mote.id or 0],
            last_reading=post.last_reading(mote.id or 0),
            units=mote.units,
            problems=tuple(map(str, mote.problems.found())),
            log=tuple(mote.log),
        )

    return {mote.name: health(mote) for mote in motes}


def _said(mote: Mote, key: str) -> str | None:
    text = mote.hello.text(key) if mote.hello else ""
    return None if text in ("", "-") else text
