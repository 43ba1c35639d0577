"""Settles what the motes are called, once a file has been read."""

import unicodedata

from dband.topology.builder import Builder, quoted


def settle(builder: Builder) -> None:
    _use_labels(builder)
    if not builder.declares_motes:
        _join_spellings(builder)
    _note_lookalikes(builder)


def _use_labels(builder: Builder) -> None:
    labels = {name: builder.labels.get(name, "") for name in builder.motes}
    if all(label in ("", name) for name, label in labels.items()):
        return
    chosen = builder.choice("ids", "labels")
    usable = all(labels.values()) and len(set(labels.values())) == len(labels)
    if chosen == "labels" or (not chosen and usable and builder.prefers_labels):
        builder.rename(_told_apart(labels))
    elif not chosen and (usable or builder.prefers_labels):
        reason = "" if usable else ", as some labels are missing or repeated"
        builder.note(f"motes are named by their ids{reason}; --read-as labels uses the labels")


def _told_apart(labels: dict[str, str]) -> dict[str, str]:
    """A label that is missing or taken gives way to the id, or is followed by it."""
    names: dict[str, str] = {}
    for name, label in labels.items():
        label = label or name
        while label in names:
            label = f"{label} {name}"
        names[label] = name
    return {name: label for label, name in names.items()}


def _join_spellings(builder: Builder) -> None:
    """An accent may be one character or two, and macOS and Windows differ in that."""
    first: dict[str, str] = {}
    names = {
        name: first.setdefault(unicodedata.normalize("NFC", name), name) for name in builder.motes
    }
    if twin := next((name for name in names if names[name] != name), None):
        builder.note(f"{quoted(twin)} is encoded in two ways, which were read as one mote")
        builder.rename(names)


def _note_lookalikes(builder: Builder) -> None:
    first: dict[str, str] = {}
    for name in builder.motes:
        if (other := first.setdefault(_look(name), name)) != name:
            in_case = other.casefold() == name.casefold()
            how = "differ only in case" if in_case else "look alike"
            shown = [quoted(each) if in_case else ascii(each[:60]) for each in (other, name)]
            builder.note(f"{' and '.join(shown)} {how}, but are two motes")
            return


def _look(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0")  # As pandas adds.
    return " ".join("".join(c for c in letters if unicodedata.category(c) != "Cf").split())
