"""Hands a typed line to the service that it is for. docs/serial.md lists the commands."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.platform.log import Log
    from mote.services.gateway import Gateway
    from mote.services.health import Health
    from mote.services.updates import Updates


def obey(
    words: list[bytes], log: "Log", health: "Health", updates: "Updates", gateway: "Gateway | None"
) -> None:
    if words == [b"state"]:
        health.introduce("hello")
        health.print(("state", "units", "stats"))
    elif words == [b"links"]:
        health.print(("links",))
    elif words[0] == b"update":
        updates.obey(words)
    else:
        cause = _ask_root(words, gateway)
        if cause is not None:
            log.add("command ok=%d cause=%s" % (not cause, cause or "-"))


def _ask_root(words: list[bytes], gateway: "Gateway | None") -> "str | None":
    """Why the command failed; empty if it did not, and None if it takes no answer."""
    if words[0] not in (b"host", b"bye", b"send", b"report", b"tell"):
        return "unknown"
    if gateway is None:
        return "not_root"
    try:
        if words[0] in (b"host", b"bye"):
            gateway.attend(words)
            return None
        return "" if gateway.send(words) else "full"
    except (ValueError, IndexError):
        return "malformed"
