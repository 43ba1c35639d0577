"""Other people's files give the counts that their sources state."""

import pytest
from dband.topology import load

COUNTS = {
    "k7/grenoble.k7.gz": {"motes": 50, "links": 477},
    "k7/grenoble_8.k7.gz": {"motes": 50, "links": 479, "good_pairs": 0},
    "k7/tsch-sim-trace.k7": {"motes": 7, "links": 10},
    "cooja/dgrm-sics-testbed.csc": {"motes": 25, "links": 436},
    "cooja/udgm-rpl-udp.csc": {"motes": 16, "pairs": 38, "pairs_in_interference_range": 97},
    "cooja/udgm-multicast-31-hops.csc": {"motes": 32, "pairs": 31, "interference_range_m": 0},
    "tossim/15-15-sparse-mica2-grid.txt.gz": {"motes": 225, "gains": 50_400},
    "tossim/15-15-sparse-mica2-grid.txt.gz --sensitivity -90": {"links": 232},
    "tossim/TestSrp-topo.txt": {"motes": 5, "gains": 8, "links": 8},
    "tossim/special-topo.txt": {"motes": 6, "gains": 30},
    "topology-zoo/Abilene.graphml": {"motes": 11, "pairs": 14},
    "topology-zoo/Cogentco.gml": {"motes": 197, "pairs": 243},
    "dot/tdma-tree.dot": {"motes": 23, "pairs": 22},
    "intel-lab/mote_locs.txt": {"motes": 54, "positions": 54, "groups": 1},
    "iotlab-positions/grenoble.csv": {"motes": 250, "positions": 250, "groups": 1},
}


@pytest.mark.parametrize("sample", COUNTS)
def test_counts(dband, outside_data, sample):
    name, *flags = sample.split()
    info = dband("topology", "info", outside_data / "formats" / name, "--json", *flags).json
    assert {key: info[key] for key in COUNTS[sample]} == COUNTS[sample]


@pytest.mark.parametrize(
    ("sample", "channel", "table"),
    [
        ("k7/grenoble.k7.gz", 26, "k7-grenoble-2018-50"),
        ("cooja/dgrm-sics-testbed.csc", None, "sics-25"),
    ],
)
def test_links_equal_the_table_made_from_the_same_file(outside_data, sample, channel, table):
    links = load(outside_data / "formats" / sample, channel=channel).links
    assert links == pytest.approx(load(outside_data / f"links/{table}.csv").links, abs=1e-4)


@pytest.mark.parametrize("name", ["soda-43", "tutornet-40", "sics-25", "iotlab-grenoble-348"])
def test_good_links_of_a_table_equal_its_edge_list(outside_data, name):
    edges = load(outside_data / f"graphs/{name}.edges").graph()
    good = load(outside_data / f"links/{name}.csv").graph().subgraph(edges)
    assert set(map(frozenset, good.edges)) == set(map(frozenset, edges.edges))


@pytest.mark.parametrize(
    ("sample", "motes_with_good_links"),
    [
        ("k7/grenoble.k7.gz", 41),
        ("cooja/dgrm-sics-testbed.csc", 25),
        ("cooja/udgm-rpl-udp.csc", 16),
        ("cooja/udgm-multicast-31-hops.csc", 32),
    ],
)
def test_a_network_forms_straight_from_the_file(dband, outside_data, sample, motes_with_good_links):
    outcome = dband("emulate", outside_data / "formats" / sample, "--duration", 45, "--json")
    assert outcome.status == 0, outcome.err
    assert len(outcome.json["motes"]) >= motes_with_good_links
