"""A mote's log lines, made short for the air, and whole again at the root."""

from micropython import const

from mote.limits import PAYLOAD_BYTES
from mote.platform.log import escape, unescape

# Kinds of record. Both end in the last value unescaped, after a zero byte.
WHOLE = const(0)
VALUES = const(1)  # the keys are left out, being those below. New ones go at the end
_KEYS = (
    "state phase round edition parent depth color slot frame d joined extra",
    "stats tx rx foreign forged replayed late overruns overflow restarts unlogged queued free gc_us"
    " tag offered refused uptime_s awake_ms unreported backlog_s",
    "boot version build address cause tag interval_ms beat sleep cut name",
    "hello version build address cause tag interval_ms beat sleep cut name",
    "confirm session n ok cause",
)


def pack(line: str) -> tuple[int, bytes]:
    """The kind of record, and its payload."""
    words = line.split(" ")
    head, equals, last = words.pop().partition("=")
    kind = WHOLE
    for keys in _KEYS:
        if words and keys.startswith(words[0] + " "):
            pairs = [word.split("=", 1) for word in words]
            if (keys + " ").startswith(" ".join([pair[0] for pair in pairs] + [head, ""])):
                kind, head, equals = VALUES, "", ""
                words = [pair[-1] for pair in pairs]
    head = " ".join(words + [head + equals])
    return kind, (head.encode() + b"\0" + unescape(last.encode()))[:PAYLOAD_BYTES]


def unpack(kind: int, payload: bytes) -> str:
    """Whatever the payload, this is safe to print."""
    head, _, last = payload.partition(b"\0")
    words = [escape(word).replace("%25", "%") for word in head.split(b" ")]
    words[-1] += escape(last)
    if kind == VALUES:
        for keys in _KEYS:
            if keys.startswith(words[0] + " "):
                words[1:] = ["%s=%s" % pair for pair in zip(keys.split()[1:], words[1:])]
    return " ".join(words)
