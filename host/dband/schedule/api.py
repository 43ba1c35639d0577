"""One function from a graph to a schedule, for all five algorithms."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from random import Random
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, get_args

from dband.errors import InputError
from dband.schedule import first_fit, loads
from dband.schedule.bands import Bands, d_band
from dband.schedule.files import FORMAT
from dband.schedule.given_tree import network_with_tree
from dband.schedule.network import INTERFERING_PDR, ROOT, Network, Plan, build_network
from dband.schedule.trees import balanced_tree, depths_of, tree_neighbors
from dband.topology import Topology, from_graph

if TYPE_CHECKING:
    import networkx as nx

Algorithm = Literal["twice-degree", "d-band", "greedy", "strict", "best"]
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
EXTRA_HOPS = 2
TIME_LIMIT_S = 10.0
LOADED_SLOTS = 40
"""Under load a frame has at least so many slots, which is enough to share them finely."""
MAX_SLOTS = 384

Node = TypeVar("Node", bound=Hashable)


@dataclass(frozen=True)
class Schedule(Generic[Node]):
    """A tree and its slots, by the graph's own nodes."""

    algorithm: Algorithm
    root: Node
    frame_slots: int
    parents: dict[Node, Node | None]
    depths: dict[Node, int]
    slots: dict[Node, int]
    unreachable: list[Node]
    """Motes that were left out because no usable links lead from them to the root."""
    lower_bound: int | None = None
    """From `best`: no tree within the depth limit has a shorter frame."""
    bands: Bands | None = None
    """From `d-band`."""
    extra_slots: dict[Node, list[int]] = field(default_factory=dict)
    """From `by_load`: the further slots in which a mote sends to its parent, if it has any."""

    @property
    def optimal(self) -> bool:
        """Whether the frame is proved to be the shortest within the depth limit."""
        return self.lower_bound == self.frame_slots

    def to_result(self) -> dict[str, Any]:
        """The JSON that `verify`, `emulate --schedule` and `flash --schedule` read."""
        result = {
            "format": FORMAT,
            "algorithm": self.algorithm,
            "root": str(self.root),
            "frame_slots": self.frame_slots,
            "motes": {
                str(mote): {
                    "parent": None if parent is None else str(parent),
                    "depth": self.depths[mote],
                    "color": self.slots[mote],
                    "slot": self.slots[mote],
                }
                | ({"extra_slots": self.extra_slots.get(mote, [])} if self.extra_slots else {})
                for mote, parent in self.parents.items()
            },
            "unreachable": [str(mote) for mote in self.unreachable],
        }
        if self.lower_bound is not None:
            result |= {"lower_bound": self.lower_bound, "optimal": self.optimal}
        return result | (asdict(self.bands) if self.bands else {})


def make_schedule(
    graph: "nx.Graph[Node] | Topology",
    root: Node | None = None,
    algorithm: Algorithm = "twice-degree",
    *,
    min_pdr: float = INTERFERING_PDR,
    seed: int = 0,
    tree: "nx.Graph[Node] | Mapping[Node, Node | None] | None" = None,
    d: int | None = None,
    extra_hops: int = EXTRA_HOPS,
    time_limit_s: float = TIME_LIMIT_S,
    progress: Callable[[int, int], None] | None = None,
    ordered: bool = False,
    by_load: bool = False,
    frame_slots: int | None = None,
) -> Schedule[Node]:
    """Schedule the motes that can reach `root`, which by default is the first node.

    The graph may be directed, and an edge's `pdr` is its delivery ratio (1 if absent). Every
    directed link of at least `min_pdr` interferes. `tree` is a graph or a map from child to
    parent, for d-band, greedy and strict; `d` is for d-band. `best` keeps each mote within
    `extra_hops` of its shortest path, and calls `progress` with its frame and its lower bound.

    `ordered` numbers slots so that a reading climbs several hops in a frame. `by_load` does too,
    then lengthens the frame, to `frame_slots` if given, and shares the spare slots among relays.

    Raises InputError, a ValueError, for bad arguments.
    """
    deadline_s = time.monotonic() + time_limit_s
    _check_arguments(algorithm, tree is not None, d, min_pdr, extra_hops, time_limit_s)
    if frame_slots is not None and not by_load:
        raise InputError("frame_slots is the length of a frame that is filled by load")
    topology = graph if isinstance(graph, Topology) else from_graph(graph)
    root_name = topology.choose_root(None if root is None else str(root))
    if tree is None:
        network, given = build_network(topology, root_name, min_pdr), None
    else:
        network, given = network_with_tree(topology, root_name, min_pdr, tree)

    lower_bound = bands = None
    if algorithm == "best":
        from dband.schedule.best import Search

        search = Search(network, extra_hops, Random(seed), progress or (lambda *_: None))
        search.run(deadline_s)
        plan, lower_bound = search.plan, search.lower_bound
    elif algorithm == "twice-degree":
        plan = first_fit.twice_degree(network)
    elif algorithm == "d-band":
        plan, bands = d_band(network, given or balanced_tree(network), d)
    else:
        scheduler = first_fit.greedy if algorithm == "greedy" else first_fit.strict
        plan = scheduler(network, given or balanced_tree(network), Random(seed))

    nodes: Any = graph.motes if isinstance(graph, Topology) else graph
    if ordered or by_load:
        plan = loads.ordered(plan)
    schedule = _by_node(algorithm, nodes, network.names, plan, lower_bound, bands)
    return _by_load(schedule, network, plan, frame_slots) if by_load else schedule


def _by_load(
    schedule: Schedule[Node], network: Network, plan: Plan, frame_slots: int | None
) -> Schedule[Node]:
    least, most = plan.frame_slots, max(plan.frame_slots, MAX_SLOTS)
    if frame_slots is None:
        frame_slots = min(max(LOADED_SLOTS, 2 * least), most)
    if not least <= frame_slots <= most:
        raise InputError(f"the frame must have from {least} to {most} slots, not {frame_slots}")
    strict = schedule.algorithm == "strict"
    wanted = network.links if strict else tree_neighbors(plan.parents)
    extras = loads.extra_slots(network, plan, frame_slots, wanted, strict)
    by_name = {name: slots for name, slots in zip(network.names, extras, strict=True) if slots}
    by_node = {node: by_name[str(node)] for node in schedule.slots if str(node) in by_name}
    return replace(schedule, frame_slots=frame_slots, extra_slots=by_node, lower_bound=None)


def _by_node(
    algorithm: Algorithm,
    nodes: Iterable[Node],
    names: list[str],
    plan: Plan,
    lower_bound: int | None,
    bands: Bands | None,
) -> Schedule[Node]:
    number = {name: index for index, name in enumerate(names)}
    placed = {node: number[str(node)] for node in nodes if str(node) in number}
    node_of = {index: node for node, index in placed.items()}
    depths = depths_of(plan.parents)
    return Schedule(
        algorithm,
        root=node_of[ROOT],
        frame_slots=plan.frame_slots,
        parents={node: node_of.get(plan.parents[index]) for node, index in placed.items()},
        depths={node: depths[index] for node, index in placed.items()},
        slots={node: plan.slots[index] for node, index in placed.items()},
        unreachable=[node for node in nodes if node not in placed],
        lower_bound=lower_bound,
        bands=bands,
    )


def _check_arguments(
    algorithm: str,
    has_tree: bool,
    d: int | None,
    min_pdr: float,
    extra_hops: int,
    time_limit_s: float,
) -> None:
    if algorithm not in ALGORITHMS:
        raise InputError(f"no algorithm is called {algorithm!r}; there are {', '.join(ALGORITHMS)}")
    if has_tree and algorithm in ("twice-degree", "best"):
        raise InputError(f"{algorithm} chooses its own tree; d-band, greedy and strict take yours")
    if d is not None and algorithm != "d-band":
        raise InputError(f"d belongs to d-band, and {algorithm} has no use for it")
    if d is not None and d < 1:
        raise InputError(f"d = {d} is too small: there must be at least one band")
    if not 0 <= min_pdr <= 1:
        raise InputError(f"min_pdr must be from 0 to 1, not {min_pdr}")
    if extra_hops < 0:
        raise InputError(f"extra_hops must be 0 or more, not {extra_hops}")
    if not 0 <= time_limit_s < math.inf:
        raise InputError(f"time_limit_s must be finite and 0 or more, not {time_limit_s}")
