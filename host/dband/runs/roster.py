"""Who is who: the names that lines come under, the names of motes, and their ids."""

from dband.runs.lines import Record
from dband.runs.manifest import Manifest
from dband.runs.mote import Mote


class Roster:
    def __init__(self, manifest: Manifest) -> None:
        self._manifest = manifest
        self.motes: dict[str, Mote] = {}
        self._by_source: dict[str, Mote] = {}
        self._by_id: dict[int, Mote] = {}
        self._nameless: set[Mote] = set()
        self._given_names = set(manifest.ids)
        if manifest.topology:
            self._given_names.update(manifest.topology.motes)
        for name, mote_id in manifest.ids.items():
            self.set_id(self.find(name), mote_id)

    def find(self, source: str) -> Mote:
        """The mote behind a name or port, which is added if it is new."""
        mote = self._by_source.get(source)
        if mote is None:
            mote = self._by_source[source] = self.motes.get(source) or self._add(source)
        return mote

    def name_of(self, mote_id: int) -> str:
        mote = self._by_id.get(mote_id)
        return mote.name if mote else f"#{mote_id}"

    def with_id(self, mote_id: int) -> Mote | None:
        return self._by_id.get(mote_id)

    def has_name(self, mote_id: int) -> bool:
        """Whether it has more than an id or a port to go by."""
        mote = self._by_id.get(mote_id)
        if mote is None or mote in self._nameless:
            return False
        return not mote.wired or mote.hello is not None or mote.name in self._given_names

    def by_radio(self, mote_id: int) -> Mote:
        """The mote with an id that the root has passed on, which is added if it is new."""
        mote = self._by_id.get(mote_id)
        if mote is None:
            mote = self._add(self._free(f"#{mote_id}", mote_id))
            self._nameless.add(mote)
            self.set_id(mote, mote_id)
        return mote

    def christen(self, mote: Mote, name: str) -> None:
        """A mote known only by its id has said its name, which may be cut short or taken."""
        if mote in self._nameless and name and mote.id is not None:
            self._nameless.remove(mote)
            del self.motes[mote.name]
            mote.name = self._free(name, mote.id)
            self.motes[mote.name] = mote

    def set_id(self, mote: Mote, mote_id: int) -> None:
        if mote.id is not None and self._by_id.get(mote.id) is mote:
            del self._by_id[mote.id]
        mote.id = mote_id
        # Of two motes with one id, the one that spoke first answers to it.
        holder = self._by_id.get(mote_id)
        if holder is not mote and holder in self._nameless:  # its radio was quicker than its cable
            self._nameless.remove(holder)
            self.motes.pop(holder.name, None)
            holder.silent = True
        if not holder or holder.first_record_s is None or self.motes.get(holder.name) is not holder:
            self._by_id[mote_id] = mote

    def introduce(self, source: str, hello: Record) -> Mote:
        """The mote that a `boot` or `hello` line from `source` belongs to.

        A port is only a stand-in: its mote takes the name it gives itself, and is known
        again by its address if it turns up on another port.
        """
        mote = self.find(source)
        name, address = hello.text("name"), hello.text("address")
        if source in self._given_names or not name or mote.name == name:
            return mote
        owner = self.motes.get(name)
        if owner and owner.hello and owner.hello.text("address") != address:
            return mote
        if mote.hello is None:
            del self.motes[mote.name]
            if owner is None or owner.first_record_s is None:
                mote.name = name
                owner = self.motes[name] = mote
        mote = self._by_source[source] = self._by_source[name] = owner or self._add(name)
        self.set_id(mote, hello.id)
        return mote

    def expects(self, mote: Mote) -> bool:
        """Whether this is one of ours, rather than some other device on a serial port."""
        return mote.name in self._given_names or mote.first_record_s is not None

    def live(self) -> tuple[str, ...]:
        present = (mote for mote in self.motes.values() if mote.live and not mote.silent)
        return tuple(mote.name for mote in present if self.expects(mote))

    def deployed(self) -> list[Mote]:
        """The motes that are meant to be in the network."""
        topology = self._manifest.topology
        names = topology.motes if topology else self._manifest.ids
        return [self.motes[name] for name in names if name in self.motes]

    def root_name(self) -> str | None:
        root = self.root()
        return root.name if root else None

    def root(self) -> Mote | None:
        if self._manifest.root in self.motes:
            return self.motes[self._manifest.root]
        claimants = [mote for mote in self.motes.values() if mote.claims_root]
        return min(claimants, key=lambda mote: not mote.live, default=None)

    def mac(self) -> str:
        root = self.root()
        for mote in [*([root] if root else []), *self.motes.values()]:
            if mote.hello and mote.hello.text("mac"):
                return mote.hello.text("mac")
        return str(self._manifest.settings.get("mac", "tdma"))

    def _free(self, name: str, mote_id: int) -> str:
        while name in self.motes or name in self._by_source:
            name += f"#{mote_id}"
        return name

    def _add(self, name: str) -> Mote:
        mote = self.motes[name] = Mote(name, None, self.name_of)
        mote.powered = name in (self._manifest.settings.get("powered") or ())
        return mote
