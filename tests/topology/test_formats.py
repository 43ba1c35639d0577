"""The formats of other tools, on small files of our own."""

import contextlib
import json

import networkx as nx
import pytest
from dband.errors import InputError
from dband.topology import builder, from_graph
from dband.topology.choices import ReadOptions
from dband.topology.formats import rows, safe_xml
from dband.topology.reading import parse
from hypothesis import given, settings
from hypothesis import strategies as st

K7 = """{"node_count": 3, "channels": [11, 26]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T00:00:00.0,0,1,11,-70,1.0,100
2020-01-01T00:00:01.0,0,2,11,-90,0.8,100
2020-01-01 01:00:00,0,1,11.0,,0.8,100
2020-01-01 02:00:00,0,1,26,-70,0.5,100
2020-01-01 02:00:00,0,1,,-70,0.1,100
2020-01-01 02:00:00,1,0,,-70,0.6,100
"""
TOSSIM = "# A remark\ngain 1 2 -60\nGAIN\t2 1\t-100,5\n1 3 -110\nnoise 1 -105 4\nnoise 2 -105 4\n"
UDGM = """<?xml version="1.0"?><simconf><simulation>
<radiomedium>se.sics.cooja.radiomediums.UDGM
  <transmitting_range>10</transmitting_range><interference_range>20</interference_range>
  <success_ratio_tx>0.9</success_ratio_tx><success_ratio_rx>0.6</success_ratio_rx>
</radiomedium>
<mote><interface_config>se.sics.cooja.interfaces.Position<x>0</x><y>0</y></interface_config>
  <interface_config>se.sics.cooja.MspMoteID<id>7</id></interface_config></mote>
<motetype><mote><interface_config>a.Position<pos x="5" y="0"/></interface_config>
  <interface_config>a.ContikiMoteID<id>8</id></interface_config></mote>
<mote><interface_config>a.Position<pos x="22" y="0"/></interface_config>
  <interface_config>a.ContikiMoteID<id>9</id></interface_config></mote></motetype>
</simulation><plugin><plugin_config><mote>0</mote></plugin_config></plugin></simconf>"""
DGRM = UDGM.replace(
    "UDGM",
    "DirectedGraphMedium<edge><source>7</source><dest>a.Radio<radio>9</radio><ratio>0.4</ratio>"
    "<channel>-1</channel></dest></edge>",
)
GRAPHML = """<graphml><key id="k" for="edge" attr.name="PDR"><default>0.5</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"/><edge source="b" target="c" directed="true"><data key="k">90%</data>
</edge></graph></graphml>"""
GML = """Creator "us"
graph [ node [ id 4 label "Zürich" ] node [ id 5 label "Zürich" graphics [ x 1 y 2 ] ]
edge [ source 4 target 5 pdr 0.5 ] edge [ source 4 target 5 pdr 0.7 ] ]"""
DOT = r"""/* A remark */ STRICT DiGraph "my net" { rankdir=LR; node [shape=box]
  "a \"1\"" [label=<<b>A</b>>, pos="1,2!"]  // Another
  "a \"1\"" -> b:port:n -> {c; d} [pdr=0.5]
  subgraph cluster_0 { edge [pdr="90%", dir=both]; c -> d }
  e -> "d" + "" [dir=back]
}"""
D3 = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}'


def read(text, **options):
    return parse(text, "file", ReadOptions(**options)).topology


def test_k7_counts_a_missing_row_as_a_lost_burst():
    assert read(K7, channel=11).links == {("0", "1"): 0.9, ("0", "2"): 0.4, ("1", "0"): 0.6}


def test_k7_keeps_every_mote_on_every_channel():
    topology = read(K7, channel=26)
    assert topology.motes == ("0", "1", "2")
    assert topology.links == {("0", "1"): 0.5, ("1", "0"): 0.6}


def test_k7_averages_the_channels_by_default():
    assert read(K7).links == {("0", "1"): 0.7, ("0", "2"): 0.2, ("1", "0"): 0.6}


def test_k7_saved_by_a_spreadsheet_reads_the_same():
    saved = K7.split("\n", 1)[1].replace(",", ";").replace(".", ",").upper()
    assert read('"{""node_count"": 3";" ""channels"": [11";" 26]}";;;;\n' + saved) == read(K7)


def test_k7_names_its_channels_when_another_is_asked_for():
    with pytest.raises(InputError, match="channel 15; channels: 11, 26"):
        read(K7, channel=15)


def test_tossim_links_follow_from_signal_over_noise():
    topology = read(TOSSIM)
    assert topology.motes == ("1", "2", "3")
    assert topology.links == {("1", "2"): 1, ("2", "1"): pytest.approx(0.41, abs=0.01)}


def test_tossim_with_a_sensitivity_is_a_threshold():
    assert read(TOSSIM, sensitivity_dbm=-100.5).links == {("1", "2"): 1, ("2", "1"): 1}


@pytest.mark.parametrize(
    "text", ["1 2 -54.0\n2 1 -55.0\n", "src,dst,RSSI (dBm)\n1,2,-54\n2,1,-55\n"]
)
def test_gains_without_the_keyword(text):
    assert read(text).links == {("1", "2"): 1, ("2", "1"): 1}


def test_cooja_unit_disks_give_loss_and_interference():
    topology = read(UDGM)
    assert topology.motes == ("7", "8", "9")
    assert topology.links == {("7", "8"): 0.81, ("8", "7"): 0.81}
    assert topology.interference == {("8", "9"), ("9", "8")}


def test_cooja_directed_graph():
    assert read(DGRM).links == {("7", "9"): 0.4}


def test_another_cooja_medium_needs_a_range():
    text = UDGM.replace("UDGM", "MRM")
    with pytest.raises(InputError, match=r"'MRM'.*--range"):
        read(text)
    assert len(read(text, range_m=17).links) == 4


def test_graphml_with_defaults_and_mixed_directions():
    assert read(GRAPHML).links == {("a", "b"): 0.5, ("b", "a"): 0.5, ("b", "c"): 0.9}


def test_gml_with_repeated_labels_and_parallel_edges():
    topology = read(GML)
    assert topology.links == {("4", "5"): 0.7, ("5", "4"): 0.7}
    assert topology.positions == {"5": (1, 2)}


def test_dot_grammar():
    topology = read(DOT)
    assert topology.positions == {'a "1"': (1, 2)}
    assert topology.links == {
        ('a "1"', "b"): 0.5,
        ("b", "c"): 0.5,
        ("b", "d"): 0.5,
        ("c", "d"): 0.9,
        ("d", "c"): 0.9,
        ("d", "e"): 1,
    }


def test_d3_refers_to_nodes_by_index():
    assert read(D3).links == {("a", "b"): 1, ("b", "a"): 1}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_graphml(graph)),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"), indent=1),
        lambda graph: pytest.importorskip("pydot") and nx.nx_pydot.to_pydot(graph).to_string(),
    ],
    ids=["graphml", "gml", "links", "edges", "dot"],
)
def test_what_networkx_writes_is_read_as_the_same_graph(write, directed):
    graph = nx.gnp_random_graph(12, 0.2, seed=3, directed=directed)
    nx.set_edge_attributes(graph, {(a, b): (a + b + 1) / 25 for a, b in graph.edges}, "pdr")
    graph = nx.relabel_nodes(graph, {0: "Büro 1", 1: "a<&>"})
    assert read(write(graph)) == from_graph(graph, "file")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (K7.replace("src", "who"), "K7 trace needs a header"),
        (K7.replace(",26,", ",2.5,"), "line 6: .*whole number"),
        (TOSSIM + "gain 1 2\n", "line 7: expected"),
        (TOSSIM + "gain 1 2 -3\n", "line 7: .*given twice"),
        (UDGM[:-20], "line 12: not valid XML"),
        (UDGM.replace("<id>9", "<id>8"), "listed twice"),
        (UDGM.replace('x="5"', 'x="far"'), "x of '8' must be a number"),
        (DGRM.replace("<radio>9", "<radio>3"), "'3', which the file lacks"),
        (GRAPHML.replace('target="c"', 'target="z"'), "'z', which is no <node>"),
        ("<!DOCTYPE html><html/>", "neither GraphML nor"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]>' + GRAPHML, "declares entities"),
        ("<graphml>" + "<a>" * 9999, "nested more than 64"),
        ("graph [ " + "a [ " * 9999, "nested more than 64"),
        ("graph " + "{" * 9999, "nested more than 64"),
        (GML[:-1], "not valid GML"),
        ("graph {\na -> b }", "line 2: not valid DOT"),
        ("graph { a -- b", "found the end of the file"),
        ("graph { a -- b [pdr=0,9] }", "decimal comma"),
        ("graph { a } graph { b }", "after one graph"),
        ('{"format": 2, "nodes": [], "edges": []}', "newer dband"),
        (D3.replace('"target": 1', '"target": 1, "pdr": null'), "must be a number"),
        ('{"root": "a"}', 'needs a list "nodes"'),
        ('{"format": 1, "root": "a", "frame_slots": 1, "motes": {}}', "a schedule or a result"),
        (D3.replace('"target": 1', '"target": 2'), "edge 1 names '2'"),
        (D3.replace('"a"', r'"\ud800"'), "not valid Unicode"),
    ],
    ids=lambda value: value[:30],
)
def test_damaged_files_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("module", "limit", "text"),
    [
        (builder, "MAX_MOTES", "a b\nb c\n"),
        (builder, "MAX_LINKS", "id,x,y\na,0,0\nb,0,0\nc,0,0\n"),
        (builder, "MAX_LINKS", "graph { {a b} -- {a b} }"),
        (rows, "MAX_CELLS", "a b\nb c\n"),
        (rows, "MAX_CELLS", "src,dst,u,v\na,b\nb,c\n"),
        (safe_xml, "MAX_TAGS", GRAPHML),
    ],
)
def test_size_limits(monkeypatch, module, limit, text):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="more than the limit of 2 "):
        read(text)


SAMPLES = [
    K7,
    TOSSIM,
    UDGM,
    DGRM,
    GRAPHML,
    GML,
    DOT,
    D3,
    "id;x;y\na;0;1,5\nb;2;3\n",
    "a b\nb c 1\n",
]
SPLICES = st.sampled_from([*'"\n\t ,;#%[]{}<>-.01e\\', "", "nan", "1e999", "null", "[]", "{}"])


@settings(max_examples=600)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SPLICES)))
def test_an_edited_file_is_read_soundly_or_refused(text, edits):
    for share, removed, added in edits[:3]:
        at = int(share * len(text))
        text = text[:at] + added + text[at + removed :]
    with contextlib.suppress(InputError):
        topology = read(text)
        assert {name for pair in topology.links for name in pair} <= set(topology.motes)
        assert all(0 < pdr <= 1 for pdr in topology.links.values())
