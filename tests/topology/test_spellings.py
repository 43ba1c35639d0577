"""Tables and edge lists as people type them and spreadsheets save them."""

import pytest
from dband.errors import InputError
from dband.topology.choices import ReadOptions
from dband.topology.reading import parse

LINKS = {("a", "b"): 0.573, ("b", "a"): 1.0, ("b", "c"): 0.9}
CHAIN = {("a", "b"): 1, ("b", "a"): 1, ("b", "c"): 1, ("c", "b"): 1}


def read(text, **options):
    return parse(text, "file", ReadOptions(**options))


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,pdr\na,b,0.573\nb,a,1\nb,c,.9",
        "src;dst;pdr\na;b;0,573\nb;a;1,0\nb;c;0,9\n",
        "src\tdst\tpdr\na\tb\t0,573\nb\ta\t1\nb\tc\t9E-1\n",
        "src dst pdr\na b 0,573\nb  a 1\nb\tc 0,9\n",
        'src,dst,pdr\na,b,"0,573"\nb,a,1\nb,c,"0,9"\n',
        '"src","dst","pdr"\n"a","b","0.573"\n"b","a","1"\n"b","c","0.9"\n',
        "src,dst,pdr\na,b,57.3%\nb,a,100 %\nb,c,90%\n",
        "Source;Target;PDR (%)\na;b;57,3\nb;a;100\nb;c;90\n",
        "from,to,pdr_percent\na,b,57.3\nb,a,100\nb,c,90\n",
        " SRC , DST , PDR \n a , b , 0.573 \nb, a, 1\nb, c, 0.9\n",
        "Links from lab to office, May\n,,\nsrc,dst,pdr\n\na,b,0.573\n,,\nb,a,1\nb,c,0.9\n,,\n",
        "Survey;;\nFloor;2;east\nsrc;dst;pdr\na;b;0,573\nb;a;1\nb;c;0,9\n",
        "sep=;\nsrc;dst;pdr\na;b;0,573\nb;a;1\nb;c;0,9\n",
        ",src,dst,pdr,,\n0,a,b,0.573,,\n1,b,a,1,,\n2,b,c,0.9,,\n",
        'PRR,Receiver node,Sender node,remark\n0.573,b,a,"x,\ny"\n1,a,b\n0.9,c,b\n',
        "src,dst,pdr\na,b,0.573\nsrc,dst,pdr\nb,a,1\nb,a,1\nb,c,0.9\nc,b,0\n",
        '# src,dst,pdr\n# a, "remark\na,b,0.573\nb,a,1\n#b,c,0.1\nb,c,0.9\n',
        "von,nach,pdr\na,b,0.573\nb,a,1\nb,c,0.9\n",
        "a,b,0.573\nb,a,1\nb,c,0.9\n",
        "a b 0,573\nb a 1,0\nb c 0,9\n",
        "My links\na;b;0,573\nb;a;1\nb;c;0,9\n",
    ],
)
def test_link_table_spellings(text):
    topology = read(text).topology
    assert (topology.motes, topology.links) == (("a", "b", "c"), LINKS)


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c",
        "a\tb\nb   c\n",
        "  a b  \n\n\nb c\nc b\n",
        "a,b\nb,c\n",
        "a; b\nb; c\n",
        "# each line is a source and a target\na b # first\nb c #second, too\n",
        "Source,Target\na,b\nb,c\n",
        "# FromNodeId\tToNodeId\na\tb\nb\tc\n",
        "a b {}\nb c {'weight': 3, 'color': 'red'}\n",
        "The motes in our lab\na b\nb c\n",
        "Our lab\na,b\nb,c\n",
        "a\nb\nc\na b\nb c\n",
        "a b 1\nb c 1\n",
    ],
)
def test_edge_list_spellings(text):
    topology = read(text).topology
    assert (topology.motes, topology.links) == (("a", "b", "c"), CHAIN)


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\na,0,0\nb,2.5,0\nc,5,-1\n",
        "Plan;;\nName;X (m);Y (m)\na;0;0\nb;2,500;0\nc;5;-1\n",
        "y\tx\tlabel\n0\t0\ta\n0\t2,5\tb\n\N{MINUS SIGN}1\t5\tc\n",
        "a 0 0\nb 2.5 0\nc 5 -1\n",
        "Floor plan\na 0 0\nb 2,5 0\nc 5 -1\n",
        "mac,x,y,z\na,0,0,\nb,2.5,0,0\nc,5,-1,0.5\n",
    ],
)
def test_position_table_spellings(text):
    topology = read(text, range_m=3).topology
    assert topology.links == CHAIN
    assert topology.positions == {"a": (0, 0), "b": (2.5, 0), "c": (5, -1)}


@pytest.mark.parametrize("cell", ["1,200.5", "1.200,5", "1\N{NO-BREAK SPACE}200,5", "1'200.5"])
def test_marks_for_thousands(cell):
    assert read(f"id;x;y\na;{cell};0\n").topology.positions == {"a": (1200.5, 0)}


@pytest.mark.parametrize("cells", ['0.5,"1,210"', '"0,5",1.210'])
def test_other_numbers_show_which_mark_is_for_thousands(cells):
    assert read(f"id,x,y\na,{cells}\n").topology.positions == {"a": (0.5, 1210)}


def test_height_counts_towards_range():
    assert not read("id,x,y,z\na,0,0,0\nb,1,0,9\n", range_m=3).topology.links


def test_a_mote_exactly_at_the_range_is_linked():
    assert read("id,x,y\na,0.7,0\nb,0.8,0\nc,0.9,0\n", range_m=0.1).topology.links == CHAIN


def test_without_a_range_the_shortest_connecting_one_is_used_and_said():
    reading = read("id,x,y\na,0,0\nb,1,0\nc,4,4\n")
    assert (reading.facts["range_m"], reading.topology.links) == (5, CHAIN)
    assert "--range" in reading.notes[0]


@pytest.mark.parametrize(
    ("text", "motes"),
    [
        ("solo\n", ("solo",)),
        ("a b\nalone\n", ("a", "b", "alone")),
        ("007 7\n7 7.0\n", ("007", "7", "7.0")),
        ("NA null\nnull nan\n", ("NA", "null", "nan")),
        ('"Room 1" "say ""hi"""\n', ("Room 1", 'say "hi"')),
        ("Room 1,Room 2\nRoom 2,Room 3\n", ("Room 1", "Room 2", "Room 3")),
        ("Room 1\tRoom 2\nRoom 2\tHall\n", ("Room 1", "Room 2", "Hall")),
        ('src,dst,pdr\n"a,b",c;d,1\n', ("a,b", "c;d")),
        ("src,dst,pdr\n#1,#2,1\n#2,#1,1\n", ("#1", "#2")),
        ("a #1\n#1 b\n", ("a", "#1", "b")),
        ("<b>x</b> =1+1\n", ("<b>x</b>", "=1+1")),
        ("source target\ntarget sink\n", ("source", "target", "sink")),
        ("x y\ny z\n", ("x", "y", "z")),
        ("gain noise\nnoise graph\n", ("gain", "noise", "graph")),
        ("台所 🙂\n", ("台所", "🙂")),
    ],
)
def test_names_are_any_text(text, motes):
    assert read(text).topology.motes == motes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("a b\nA c\n", "differ only in case"),
        ("a b\nb b\n", "to itself"),
        ("Our lab\na b\nb c\n", "title must begin with #"),
        ("Our lab\n1 2\n2 3\n", "skipped as a title"),
        ("1 2 0.9\n2 3 0.8\n", "delivery ratio, both ways"),
        ("root 1 0.9\n1 2 0.8\n", "delivery ratio, both ways"),
        ("id,x,y\na,1,2\nTotal,1,2\n", "'Total', was read as a mote"),
        ("1 0 0\n2 10 0\n3 20 5\n", "name and coordinates"),
        ("src,dst,loss\na,b,0.2\n", "'loss' unused"),
        ("src,dst,pdr\na,b,1\n", "every link is one-way"),
    ],
)
def test_no_doubtful_choice_is_silent(text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "no motes"),
        ("src,dst,pdr\n", "no motes"),
        ("src,dst,pdr\na,b,85\n", "line 2: .*mark percentages"),
        ("src,dst,pdr\na,b,-0.1\n", "line 2: .*between 0 and 1"),
        ("src,dst,pdr\na,b,101%\n", "between 0 and 1"),
        ("src,dst,pdr\n\na,b,nan\n", "line 3: .*must be a number"),
        ("src,dst,pdr\na,b,0,9\n", "decimal commas in quotes"),
        ("src,dst,pdr\na,b,1\nb,a\n", "line 3: a row needs"),
        ("src,dst,pdr\n,b,1\n", "a row needs"),
        ("src,dst,pdr\na,b,1\na,b,0.5\n", "line 3: .*given twice"),
        ('src,dst,pdr\n"a,b,1\nb,a,1\n', "line 2: a quotation mark"),
        ("a,b,1\nsrc,dst,pdr\nb,a,1\n", "line 1: data stands above the header"),
        ("a b\nb c d e\n", "line 2: expected two names"),
        ("a b c\n", "must be a number"),
        ("a,b\nb,c\nc,d\nd e\n", "line 4: .*one cell"),
        ("src,pdr\na,0.5\n", "line 1: the header needs"),
        ("id,lat,lon\na,48.1,11.5\nb,48.2,11.5\n", "x and y in metres"),
        ("1 2 5\n2 3 7\n", "links or positions"),
        ("id,x,y\na,0,0\na,1,1\n", "line 3: .*listed twice"),
        ("id,x,y\na,0,inf\n", "must be a number"),
        ('id,x,y\na,0,0\nb,"1,250",0\n', "line 3: .*decimals or thousands"),
        ("a " + "b" * 1001, "limit of 1000 characters"),
        ("a b\n" + "c" * 70_000, "line 2: .*limit of 65,536 characters"),
        ("a" + "\n" * 5_000_001, "limit of 5,000,000 lines"),
    ],
    ids=lambda value: value[:40],
)
def test_malformed_and_ambiguous_files_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
