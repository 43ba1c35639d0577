"""What the name of a column or an attribute means. Tables and graph files share these words."""

import functools
import re
from collections.abc import Sequence

NAME_WORDS = (
    *("id", "nodeid", "moteid", "ieeeaddr", "networkaddress"),
    *("name", "node", "mote", "key", "mac", "uid", "label"),
)
"""What may identify a mote, likeliest first."""

_WORDS = {
    "src": "src source from sender transmitter node1 mote1 nodea motea lasthop child",
    "dst": "dst dest destination target to receiver node2 mote2 nodeb moteb",
    "tx": "tx",
    "rx": "rx",
    "neighbor": "neighbor neighbour nbr peer parent",
    "direction": "direction type edgetype linktype",
    "directed": "directed",
    "undirected": "undirected bidirectional bidirect symmetric twoway",
    "interference": "interference",
    "channel": "channel chan",
    "time": "time datetime timestamp date ts times timems epoch round sweep",
    # What is known of a link's quality.
    "pdr": "pdr prr ratio delivery deliveryratio deliveryrate packetdeliveryratio"
    " packetdeliveryrate receptionratio receptionrate packetreceptionratio packetreceptionrate"
    " successrate successratio reliability quality linkquality tq sourcetq nlq",
    "pdr_back": "pdrback reversepdr pdrreverse targettq lq",
    "sent": "sent transmitted txcount txpackets txpkts numtx ntx attempts",
    "received": "received recv rcvd delivered rxcount rxpackets rxpkts numrx nrx acked numtxack",
    "lost": "lost dropped missed",
    "loss_rate": "lossrate lossratio packetloss packetlossrate packeterrorrate per plr",
    "etx": "etx",
    "rssi": "rssi rss rssidbm signal signaldbm signalstrength",
    "gain": "gain gaindb",
    "lqi": "lqi",
    # Motes.
    "name": " ".join(word for word in NAME_WORDS if word != "key"),
    "x": "x posx xpos xm",
    "y": "y posy ypos ym",
    "z": "z posz zpos zm",
    "pos": "pos",
    "degrees": "lat latitude",
    # Numbers that say nothing of a link's quality, so that nobody misses them.
    "other": "key index unnamed0 seq depth relationship penwidth width arrowsize fontsize"
    " labelfontsize minlen len color size r g b sourcenwkaddr",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_PERCENT = re.compile(r"(?:[ _]in[ _])?(?:%|percent(?:age)?|pct)")
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MOTE = "(?:node|mote|device|station|room)?(?:id|name|mac|ip|(?:ieee)?addr(?:ess)?)?"
_AMOUNT = "(?:mean|avg|average|median|num|n|total)?(?:packets|pkts|frames|count)?"
# Words that may stand before or after a known one, as in `src_mac` and `packets_sent`.
_TRIMMINGS = (
    (re.compile(f"^{_MOTE}|{_MOTE}$"), ("src", "dst", "tx", "rx", "neighbor")),
    (re.compile(f"{_MOTE}$"), ("src", "dst", "name")),
    (re.compile(f"^{_AMOUNT}|{_AMOUNT}$"), ("pdr", "rssi", "sent", "received", "lost", "lqi")),
)

Columns = dict[str, int]
"""The place of each known column, by its meaning."""


@functools.lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """A name without its capitals, units and punctuation."""
    return re.sub(r"[\W_]", "", _PERCENT.sub("", _UNIT.sub("", name.lower())))


@functools.lru_cache(maxsize=1024)
def meaning(name: str) -> str | None:
    word = plain(name)
    if word in _MEANINGS:
        return _MEANINGS[word]
    for trimming, meanings in _TRIMMINGS:
        if (found := _MEANINGS.get(trimming.sub("", word))) in meanings:
            return found
    return None


def is_percent(name: str) -> bool:
    return bool(_PERCENT.search(name.lower()))


def columns_of(names: Sequence[str]) -> Columns:
    columns: Columns = {}
    for index, name in enumerate(names):
        found = meaning(name)
        # Our own word wins over a synonym, as `pdr` does over `quality`.
        if found and (found not in columns or plain(name) == found):
            columns[found] = index
    # `tx` and `rx` are the two motes, unless other columns are. Then they count frames.
    for word, end, count in (("tx", "src", "sent"), ("rx", "dst", "received")):
        if word in columns:
            columns.setdefault(count if end in columns else end, columns.pop(word))
    if "pdr_back" in columns and "pdr" not in columns:
        columns["pdr"] = columns.pop("pdr_back")
    return columns
