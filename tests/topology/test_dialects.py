"""One vocabulary in every format, other programs' dialects, and the flags that settle doubt."""

import contextlib
import json
import math
import random
import zipfile

import networkx as nx
import pytest
from dband.errors import InputError
from dband.topology import from_graph, load
from dband.topology.choices import READ_AS, ReadOptions
from dband.topology.formats import rows, safe_xml, workbook
from dband.topology.reading import parse

MESH = {
    "nodes": [{"node_id": "1a", "hostname": "a"}, {"node_id": "1b", "hostname": "b"}],
    "links": [{"source": "1a", "target": "1b", "source_tq": 0.5, "target_tq": 1, "type": "vpn"}],
}
ZIGBEE = {
    "nodes": [
        {"ieeeAddr": "0x2", "friendlyName": "b", "type": "Router", "networkAddress": 7},
        {"ieeeAddr": "0x1", "friendlyName": "a", "type": "Coordinator", "networkAddress": 0},
    ],
    "links": [{"source": {"ieeeAddr": "0x2"}, "target": {"ieeeAddr": "0x1"}, "linkquality": 204}],
}
ZIGBEE_DOT = (
    'digraph G {"0x1" [label="{a|0x1}"]; "0x2" [label="{b|0x2}"]; "0x2" -> "0x1" [label="204"]}'
)
ZIGBEE_UML = (
    "' a map\n@startuml\ncard 0x1 [\na\n---\n]\ncard 0x2 [\nb\n]\n0x2 --> 0x1: 204\n@enduml"
)
IOT_LAB = {
    "items": [
        {"uid": "1", "network_address": f"{host}.iot-lab.info", "x": x, "y": x, "z": x}
        for host, x in [("a.lyon", "0"), ("b.lyon", "1"), ("c.lyon", " "), ("a.lille", "0")]
    ]
}
YED = """<graphml xmlns:y="y"><graph edgedefault="directed">
<node id="n0"><data><y:ShapeNode><y:NodeLabel>a</y:NodeLabel></y:ShapeNode></data></node>
<node id="n1"><data><y:ShapeNode><y:NodeLabel>b
</y:NodeLabel></y:ShapeNode></data></node>
<edge source="n0" target="n1"><data><y:PolyLineEdge><y:EdgeLabel>90%</y:EdgeLabel>
<y:Arrows source="standard" target="none"/></y:PolyLineEdge></data></edge></graph></graphml>"""
YED_GML = """Creator "yFiles"\ngraph [ directed 1 node [ id 0 label "a" ] node [ id 1 label "b" ]
node [ id 2 label "c" ] edge [ source 0 target 1 graphics [ fill "#000" ] ]
edge [ source 1 target 2 graphics [ targetArrow "standard" ] ] ]"""
GEXF = """<gexf><graph defaultedgetype="directed"><attributes class="edge">
<attribute id="0" title="PRR"><default>0.5</default></attribute></attributes>
<nodes><node id="0" label="a"/><node id="1" label="b"/><node id="2" label="c"/></nodes>
<edges><edge source="0" target="1" type="mutual"/><edge source="1" target="2">
<attvalues><attvalue for="0" value="0.9"/></attvalues></edge></edges></graph></gexf>"""
SWEEPS = "round,src,dst,pdr\n1,a,b,1\n1,b,a,0.8\n2,a,b,1\n"


def read(text, **options):
    text = text if isinstance(text, str) else json.dumps(text)
    words = tuple(options.pop("read_as", "").split())
    return parse(text, "file", ReadOptions(**options, read_as=words))


def netjson(*costs, metric="ETX"):
    edges = [
        {"source": a, "target": b, "cost": c} for (a, b), c in zip(("ab", "bc"), costs, strict=True)
    ]
    return {"type": "NetworkGraph", "metric": metric, "nodes": [*"abc"], "links": edges}


@pytest.mark.parametrize(
    "values",
    [
        {"PRR": 0.25},
        {"link_quality": 0.25},
        {"mean_pdr": "25%"},
        {"success_rate_pct": 25},
        {"packets_sent": 80, "packets_received": 20},
        {"tx": 80, "rx": 20},
        {"sent": 80, "lost": 60},
        {"packet_loss": 0.75},
        {"ETX": 16},
    ],
    ids=str,
)
def test_tables_and_graph_files_know_the_same_words(links, values):
    graph = nx.DiGraph([("a", "b", values)])
    for text in (
        f"from,to,{','.join(values)}\na,b,{','.join(map(str, values.values()))}",
        "digraph { a -> b [" + " ".join(f'{k}="{v}"' for k, v in values.items()) + "] }",
        "\n".join(nx.generate_graphml(graph)),
        "\n".join(nx.generate_gml(graph)),
        "\n".join(nx.generate_gexf(graph)),
        nx.node_link_data(graph, edges="links"),
        [{"src": "a", "dst": "b", **values}],
    ):
        reading = read(text)
        assert reading.topology.links == links("a>b=.25")
        assert "unused" not in " ".join(reading.notes)
    assert from_graph(graph).links == links("a>b=.25")


@pytest.mark.parametrize(
    ("text", "options", "right", "note"),
    [
        # Headers.
        ("src_mac,dst_mac,pdr\na,b,.5\nb,a,1", {}, "a>b=.5 b>a", ""),
        ("Node;Parent\na;b\nb;c", {}, "a-b b-c", ""),
        ("time,Raum,Nachbar,prr\n1,a,b,.5", {}, "a>b=.5", "'Raum' was read as sending"),
        ("node,peer,pdr\na,b,.5", {"read_as": "reversed"}, "b>a=.5", "--two-way"),
        ("node1 node2 .5\nnode2 c .5", {}, "node1-node2=.5 node2-c=.5", "--read-as one-way"),
        ("a node1\nnode1 node2", {}, "a-node1 node1-node2", ""),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected", {}, "a>b b-c", "--two-way"),
        ("Knoten,Nachbar\na,b\nb,c", {}, "a-b b-c", "skipped as a title; --read-as data"),
        ("node other\na b\nb c", {}, "a-b b-c", "skipped as a title"),
        ("Our lab\na b\nb c", {"read_as": "title"}, "a-b b-c", ""),
        # Quality.
        ("src,dst,pdr\na,b,1\nb,a,1\nb,c,", {}, "a-b", "line 4: a link whose quality is blank"),
        ("src,dst,sent,recv\na,b,10,10\na,b,30,0\nb,a,1,1", {}, "a>b=.25 b>a", "averaged"),
        ("src,dst,sent,recv\na,b,0,0", {}, "", "nothing was sent"),
        ("src,dst,rssi\na,b,-80 dBm\na,b,-98", {"sensitivity_dbm": -90}, "a>b", "averaged"),
        ("src,dst,rssi\na,b,-80\na,b,-102", {"sensitivity_dbm": -90}, "", "averaged"),
        ("a b -60\nb a -120", {}, "a>b", "signal strength"),
        ("src,dst,weight\na,b,.5", {}, "a-b", "'weight' unused; --quality"),
        ("src,dst,weight\na,b,.5", {"quality": "Weight", "two_way": True}, "a-b=.5", ""),
        ("src,dst,strength\na,b,weak", {}, "a-b", "'strength' unused"),
        ("src,dst,pdr,rssi\na,b,.5,-50", {"quality": "rssi"}, "a>b", "'pdr' unused"),
        ("src,dst,pdr,rssi_dbm\na,b,.5,-50\nb,a,.5,", {}, "a-b=.5", ""),
        ("src,dst,pdr\na,b,50\nb,a,50", {"read_as": "percent"}, "a-b=.5", ""),
        ("src,dst,PDR (%)\na,b,1\nb,a,1", {}, "a-b=.01", "marked as percentages?"),
        ("a b 7\nb c 9", {"read_as": "perfect"}, "a-b b-c", ""),
        ("a b\nb c .5", {}, "a-b b-c=.5", "line 1: a link with no third column"),
        ("graph { a -- b [pdr=.5]; b -- c }", {}, "a-b=.5 b-c", "some edges give no quality"),
        ("graph { a -- b [score=3, penwidth=2] }", {}, "a-b", "with 'score' unused"),
        (SWEEPS, {}, "a>b b>a=.4", "counts as lost; --read-as reports"),
        (SWEEPS, {"read_as": "reports"}, "a>b b>a=.8", ""),
        ("time,src,dst,channel,pdr\n1,a,b,11,1\n2,b,a,12,1\n3,a,b,12,1", {}, "a-b", "no sweeps"),
        ('src,dst,sent,recv\na,b,"1,200",600\nb,a,1.000,500', {}, "a-b=.5", ""),
        ("src,dst,pdr\na,b,1\nb,a,0", {"two_way": True}, "a>b", "does not overrule"),
        ("```csv\nnode,peer\na,b\n```", {}, "a-b", ""),
        # Matrices.
        (",,a,b\n,a,0,1\n,b,1,0", {}, "a-b", ""),
        ("from/to,a,b,c\na,0,1,1\nb,1,0,0", {}, "a-b a>c", "only a column for 'c'"),
        (",a,b,c\na,,.5,\nb,.5,,1\nc,,1,", {}, "a-b=.5 b-c", ""),
        ("\ta\tb\tc\na\t\t.5\t\nb\t.5\t\t1\nc\t\t1\t", {}, "a-b=.5 b-c", ""),
        ("PDR (%);b;a\na;50;-\nb;-;50", {}, "a-b=.5", ""),
        ("Survey\na b c\na 1 .5 0\nb .5 1 1\nc 0 1 1", {}, "a-b=.5 b-c", "skipped as a title"),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0", {}, "a-b b-c", "read as a matrix"),
        ("a 0 1 0\nb 1 0 1\nc 0 1 0", {}, "a-b b-c", "read as a matrix"),
        ("3\n0 1 0\n1 0 1\n0 1 0", {}, "1-2 2-3", "read as a matrix"),
        ("0 .5 0\n0 0 1\n0 0 0", {"two_way": True}, "1-2=.5 2-3", "read as a matrix"),
        ("0 -60 -120\n-60 0 -70\n-120 -70 0", {}, "1-2 2-3", "signal strengths"),
        (",source,b,target\nsource,0,1,0\nb,1,0,0\ntarget,0,0,0", {}, "source-b", ""),
        ([[0, 0.5], [0.5, 0]], {}, "1-2=.5", "read as a matrix"),
        ("0 1 0\n1 0 1\n2 1 0", {"read_as": "positions", "range_m": 0.5}, "0-2", ""),
        # Rows of numbers.
        ("0 0 0\n1 0 5\n2 5 0", {}, "0-1 0-2", "name and coordinates"),
        ("0.5 0 0\n1.5 0 0\n9.5 0 0", {"range_m": 2}, "1-2", "without names"),
        ("0 0\n3 4\n30 40", {"range_m": 5}, "1-2", "--read-as links"),
        ("10 20\n30 40", {}, "10-20 30-40", "--read-as positions"),
        ("1.1 1.2\n1.2 1.3", {}, "1.1-1.2 1.2-1.3", "--read-as positions"),
        ("1.1 1.2 .5\n1.2 1.3 1", {}, "1.1-1.2=.5 1.2-1.3", "delivery ratio"),
        ("3\n0 1\n1 2", {}, "0-1 1-2", "a count"),
        ("3 2\n1 2\n1 3", {"read_as": "data"}, "3-2 1-2 1-3", ""),
        ("1 2\n2 3\n3 4", {}, "1-2 2-3 3-4", ""),
        # Other programs.
        (MESH, {}, "a>b=.5 b>a", "--read-as wireless"),
        (MESH, {"read_as": "wireless"}, "", ""),
        (
            {
                "batadv": {
                    "nodes": [*"ab"],
                    "links": [{"source": 0, "target": 1, "tq": 4, "bidirect": 1}],
                }
            },
            {},
            "a-b=.25",
            "",
        ),
        (netjson(1, 4), {}, "a-b b-c=.5", "sqrt(ETX)"),
        (netjson(1024, 4096), {}, "a-b b-c=.5", "as OLSR has it"),
        (netjson(1, 4, metric="hops"), {}, "a-b b-c", "'cost' unused"),
        ({"collection": [netjson(1, 1), netjson(4, 4)]}, {"part": "2"}, "a-b=.5 b-c=.5", "ETX"),
        ({"links": [{"from": "a", "to": "b", "stats": {"prr": 0.5}}]}, {}, "a-b=.5", ""),
        (
            {"links": [{"src": "a", "dst": "b", "pdr": 0.5}, {"src": "b", "dst": "a", "pdr": 1}]},
            {},
            "a>b=.5 b>a",
            "",
        ),
        ({"data": {"type": "raw", "value": ZIGBEE}}, {}, "b>a", "'lqi' unused"),
        (ZIGBEE, {"quality": "lqi", "two_way": True}, "a-b=.8", ""),
        (
            {"data": {"type": "graphviz", "value": ZIGBEE_DOT}},
            {"read_as": "labels"},
            "b>a",
            "'label'",
        ),
        (ZIGBEE_UML, {"quality": "lqi"}, "b>a=.8", "--two-way"),
        (YED, {"quality": "label", "read_as": "ids"}, "n1>n0=.9", "--two-way"),
        (YED.replace(">b", ">a"), {}, "n1>n0", "missing or repeated; --read-as labels"),
        (YED_GML, {}, "a-b b>c", "--two-way"),
        ("1 a\n2 b\n#\n1 2 .5\n2 1 1", {"quality": "label"}, "a>b=.5 b>a", ""),
        (GEXF, {}, "a-b=.5 b>c=.9", "cut 'a' off from 'c'; --two-way"),
        ("p sp 3 5\na 1 2 7\na 2 1 7", {}, "1-2", "promises 5 edges"),
        ("% sym\n% 2 3\n1 2\n2 3", {}, "1-2 2-3", ""),
        # Names and flags.
        ("src,dst\n1,2\n2.0,3", {}, "1-2 2.0-3", "'2' and '2.0' look alike"),
        ("a b\nb a\N{ZERO WIDTH SPACE}", {}, "a-b b-a\N{ZERO WIDTH SPACE}", "look alike"),
        ("a b", {"read_as": "sweeps"}, "a-b", "--read-as sweeps does not apply"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_read_and_what_is_said(links, text, options, right, note):
    reading = read(text, **options)
    assert reading.topology.links == links(right)
    assert note in " ".join(reading.notes)
    assert bool(note) == bool(reading.notes)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("src,dst,sent,received\na,b,5,6", {}, "line 2: 6 frames of 5"),
        ("src,dst,etx\na,b,0.5", {}, "at least 1"),
        ("src,dst,w\na,b,1", {"quality": "v"}, "no link has a value called 'v'; the file has 'w'"),
        (",a,b\na,0,50\nb,50,0", {}, "line 2: .*--read-as percent"),
        ("0 1\n1 0\n1 1", {"read_as": "matrix"}, "as many rows as columns"),
        ("Id,Label\n1,a\n2,b", {}, "the header needs src and dst"),
        ("a b", {"read_as": "links matrix"}, "not both"),
        (",a,b\na,0,good\nb,1,0", {}, "line 2: .*not 'good'"),
        ({"collection": [{"nodes": 1}] * 2}, {}, "the first was read; --part"),
        ("a b", {"read_as": "poem"}, "cannot be read as 'poem'"),
        ("p edge 2 1\ne 1 3", {}, "line 2: the motes are 1 to 2"),
        ("p edge 999999999 1", {}, "limit of 65,534 motes"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", {}, "Pajek format is not read"),
        ("@startuml\nAlice -> Bob", {}, "line 2: of PlantUML, only"),
        (GEXF.replace('target="2"', 'target="9"'), {}, "'9', which is no <node>"),
        (IOT_LAB, {"part": "paris"}, "the sites are 'lyon', 'lille'"),
        ({"nodes": [{"x": 0, "y": 0}], "adjacency": [[]]}, {}, "'adjacency' is not read"),
        ([{"id": "a", "lat": 48}], {}, "no x and y"),
        ("graph { edge [" + " ".join(f"a{n}=1" for n in range(101)) + "] }", {}, "limit of 100"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_refused_and_why(text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_a_zigbee_coordinator_is_the_root():
    assert read(ZIGBEE).topology.motes == ("a", "b")
    assert read(ZIGBEE_UML.replace("\nb\n", "\nCoordinator\n")).topology.motes[0] == "Coordinator"


def test_iot_lab_sites_are_read_one_at_a_time():
    reading = read(IOT_LAB, range_m=2)
    assert reading.topology.motes == ("a.lyon.iot-lab.info", "b.lyon.iot-lab.info")
    assert "--part" in reading.notes[0]
    assert "without a position" in reading.notes[1]
    assert read(IOT_LAB, part="lille").topology.motes == ("a.lille.iot-lab.info",)


def cooja(medium, distance_m):
    motes = "".join(
        f'<mote><interface_config>Position<pos x="{x}" y="0"/></interface_config></mote>'
        for x in (0, distance_m)
    )
    text = f"<simconf><simulation><radiomedium>{medium}</radiomedium>{motes}</simulation></simconf>"
    return read(text).topology.links.get(("1", "2"), 0)


@pytest.mark.parametrize("distance_m", [4, 9, 12, 19])
def test_logistic_loss_is_the_mean_over_frames_with_noise(distance_m):
    chance = random.Random(1)
    rssi_dbm = -100 - 30 * math.log10(distance_m / 20)
    heard = [1 / (1 + math.exp(-92 - chance.gauss(rssi_dbm, 3))) for _ in range(20_000)]
    assert cooja("LogisticLoss", distance_m) == pytest.approx(sum(heard) / len(heard), abs=0.01)


def test_constant_loss_and_silence():
    settings = "<transmitting_range>9</transmitting_range><success_ratio_rx>0.5</success_ratio_rx>"
    assert [cooja("UDGMConstantLoss" + settings, metres) for metres in (1, 9, 10)] == [0.5, 0.5, 0]
    assert cooja("SilentRadioMedium", 1) == 0


@pytest.fixture
def book(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    survey, plan = book.create_sheet("Survey"), book.create_sheet("Plan")
    for row in (["May"], [], ["From", "To", "PDR (%)"], [1, 2, 0.573], [2, 1, 90], [2, "b, c"]):
        survey.append(row)
    survey["C4"].number_format = "0.0%"
    for row in ([None, "a", "b"], ["a", None, 0.5], ["b", 0.5]):
        plan.append(row)
    book.save(tmp_path / "book")
    return tmp_path / "book"


def test_a_workbook_is_read_as_it_is_shown(book, links, capsys):
    assert load(book).links == links("1>2=.573 2>1=.9")
    said = capsys.readouterr().err
    assert "'Survey', 'Plan', the first was read; --part" in said
    assert "line 6: " in said
    assert load(book, part="Plan").links == links("a-b=.5")


@pytest.mark.parametrize(
    ("module", "limit"), [(workbook, "MAX_BYTES"), (rows, "MAX_CELLS"), (safe_xml, "MAX_TAGS")]
)
def test_a_workbook_has_limits(book, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(InputError, match="than the limit"):
        load(book)


def test_archives_that_cannot_be_read_say_why(book, tmp_path, monkeypatch):
    (tmp_path / "cut").write_bytes(book.read_bytes()[:-99])
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("links.csv", "a,b")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    for name, cause in (("cut", "damaged"), ("zip", "unpack it"), ("book", r"dband\[xlsx\]")):
        with pytest.raises(InputError, match=cause):
            load(tmp_path / name)


SPLICES = [*'"\n\t ,;#%[]{}<>-.01e\\', "", "nan", "1e999", "null", "[]", "{}", "²"]


@pytest.mark.parametrize(
    "sample",
    [
        *(MESH, ZIGBEE, ZIGBEE_UML, IOT_LAB, YED, YED_GML, GEXF, SWEEPS, netjson(1, 4)),
        *([[0, 0.5], [0.5, 0]], ",a,b\na,0,1\nb,1,0", "0 1 0\n1 0 1\n0 1 0", "3 2\n0 1\n1 2"),
        *("p edge 2 1\ne 1 2", "1 a\n2 b\n#\n1 2", "node,peer,tx,rx\na,b,2,1", "1.5 2\n3 4"),
    ],
    ids=lambda sample: str(sample)[:20],
)
def test_an_edited_file_is_read_soundly_or_refused(sample):
    chance = random.Random(1)
    for _ in range(300):
        text = sample if isinstance(sample, str) else json.dumps(sample)
        for at in chance.sample(range(len(text)), 2):
            text = text[:at] + chance.choice(SPLICES) + text[at + chance.randrange(4) :]
        with contextlib.suppress(InputError):
            topology = read(text, read_as=chance.choice(("",) * 15 + READ_AS)).topology
            assert {name for pair in topology.links for name in pair} <= set(topology.motes)
            assert all(0 < pdr <= 1 for pdr in topology.links.values())
