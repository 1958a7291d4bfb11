"""Tables with a row for each region and its neighbours, and the headers of GWT and INLA files."""

import warnings

import pandas as pd
import pyogrio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import edge_set, graphs

import fastdagar as fd

EDGES = edge_set(["12", "13", "23", "34"])
# Each has those edges, and the island 5.
TABLES = {
    "spaces": "id,neighbors\n1,2 3\n2,1 3\n3,1 2 4\n4,3\n5,\n",
    "commas": 'id,nb\n5,0\n1,"2,3"\n2,"1, 3"\n3,"1,2,4"\n4,3\n',
    "unquoted": "id,neighbours\n4,3\n1,2,3\n2,1,3\n3,1,2,4\n5\n",
    "semicolons": "area,others\n1,2;3\n2,1;3\n3,1;2;4\n4,3\n5,NA\n",
    "pipes": "id;liste\n1;2|3\n2;1|3\n3;1|2|4\n4;3\n5;-\n",
    "python": "id,x\n1,\"['2', '3']\"\n2,\"[1, 3]\"\n3,[1 2 4]\n4,[np.int64(3)]\n5,[]\n",
    "r": '"","id","nb"\n"1",3,"c(1L, 2L, 4L)"\n"2",1,2:3\n"3",2,"c(1, 3)"\n'
    '"4",4,3\n"5",5,integer(0)\n',
    "postgres": 'id,x\n1,"{2,3}"\n2,"{1,3}"\n3,"{1,2,4}"\n4,{3}\n5,{}\n',
    "columns": "id,neighbor1,neighbor2,neighbor3\n1,2,3,\n2,1,3,\n3,1,2,4\n4,3,,\n5,,,\n",
    "last": "nb2,nb1,nb3,id\n3,2,,1\n3,1,,2\n2,1,4,3\n,3,,4\n,,,5\n",
    "dashes": "id,neighbors\n1,2-3\n2,1-3\n3,1-2-4\n4,3\n5,\n",
    "every pair": "i,j,adjacent\n1,2,1\n1,3,1\n1,4,0\n2,3,1\n3,4,1\n4,5,0\n",
    "floats": "id,0,1,2\n1,2.0,3.0,\n2,1.0,3.0,\n3,1.0,2.0,4.0\n4,3.0,,\n5,,,\n",
    "zeros": "1 2 3 0\n2 1 3 0\n3 1 2 4\n4 3 0 0\n5 0 0 0\n",
    "counts": "id,k,a,b,c\n1,2,2,3,NA\n2,2,1,3,NA\n3,3,1,2,4\n4,1,3,NA,NA\n5,0,NA,NA,NA\n",
    "counted": "1,2,2 3\n2,2,1 3\n3,3,1 2 4\n4,1,3\n5,0,\n",
    "ragged": "4 3\n1 2 3\n2 1 3\n3 1 2 4\n5\n",
    "colons": "1: 2, 3\n2: 1, 3\n3: 1, 2, 4\n4: 3\n5:\n",
    "selves": "id,touches\n1,1 2 3\n2,1 2 3\n3,1 2 3 4\n4,3 4\n5,5\n",
    "once": "id,later\n1,2 3\n2,3\n3,4\n4,\n5,\n",
    "repeated": "id,neighbors\n1,2 3\n3,2\n3,4\n5,\n",
    "titled": "Who borders whom\n\nname,id,state,neighbors\nAa,1,1,2 3\nBb,2,1,1 3\nCc,3,2,1 2 4\n"
    "Dd,4,2,3\nEe,5,2,\nSource: the registry\n",
    "inla": "# made today; by hand, in R\n5 # regions\n#next\n1 2 2 3\n2 2 1 3 # east\n3 3 1 2 4\n"
    "4 1 3\n5 0\n",
    "gal": "1 5 layer ID\n1 2\n2 3\n2 2\n1 3\n3 3\n1 2 4\n4 1\n3\n5 0\n",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("neighbors")

    def read(text, name="table.txt", **options):
        (folder / name).write_text(text, encoding="utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return fd.Graph.from_file(folder / name, **options)

    return read


@pytest.mark.parametrize("layout", TABLES)
def test_every_layout_gives_the_same_graph(read, layout):
    graph = read(TABLES[layout])
    assert (edge_set(graph.edges), graph.islands) == (EDGES, ("5",))


def test_names_with_spaces_and_commas(read):
    graph = read('county,borders\n"Aa, X","San Bb; Cc"\nSan Bb,"Aa, X"\nCc,"Aa, X"\nLone Dd,\n')
    assert edge_set(graph.edges) == edge_set([("Aa, X", "San Bb"), ("Aa, X", "Cc")])
    assert graph.islands == ("Lone Dd",)
    assert read(TABLES["titled"]).names["3"] == "Cc"


@settings(max_examples=60)
@given(
    graph=graphs(),
    delimiter=st.sampled_from(",;\t"),
    inside=st.sampled_from([" ", ", ", ";", "|", None]),
    filler=st.sampled_from(["", "NA", "0"]),
    prefix=st.sampled_from(["", "0600", "E0"]),
    counted=st.booleans(),
)
def test_any_mix_of_layouts_is_read_back(read, graph, delimiter, inside, filler, prefix, counted):
    pairs = [(prefix + a, prefix + b) for edge in graph.edges for a, b in (edge, edge[::-1])]
    lists = {prefix + r: [b for a, b in pairs if a == prefix + r] for r in graph.regions}
    most = max(map(len, lists.values()))
    names = ["neighbors"] if inside else [f"neighbor{k}" for k in range(most)]
    rows = [["id", *["count"] * counted, *names]]
    for region, own in lists.items():
        cells = [f'"{inside.join(own) or filler}"'] if inside else (own + [filler] * most)[:most]
        rows.append([region, *[str(len(own))] * counted, *cells])
    found = read("".join(delimiter.join(row) + "\n" for row in rows))
    assert (set(found.regions), edge_set(found.edges)) == (set(lists), edge_set(pairs))


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("1,2,3\n2,3,1\n3,4,1\n4,1,2\n", ["12", "23", "34", "41"]),
        ("from;to;weight\n1;2;1,3\n2;3;1,4\n3;4;2,1\n4;1;2,3\n", ["12", "23", "34", "41"]),
        (
            ",A,B,C,D\nA,0,12,30,41\nB,12,0,18,0\nC,30,18,0,0\nD,41,0,0,0\n",
            ["AB", "AC", "AD", "BC"],
        ),
        (
            "OID,src_KEY,nbr_KEY,LENGTH,NODE_COUNT\n1,7,8,5,0\n2,8,7,5,0\n3,8,9,2,0\n4,9,8,2,0\n",
            ["78", "89"],
        ),
        ("0 1 0.5\n1 2 0.5\n", ["01", "12"]),
        ("a,b\nWest,West East\nEast,West\n", [("West", "West East"), ("East", "West")]),
    ],
)
def test_lists_of_edges_are_not_taken_for_these(read, text, edges):
    assert edge_set(read(text).edges) == edge_set(edges)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,nb\n1,2 3\n2,1 3\n3,1 2 9\n", "line 4: the neighbour '9' has no row"),
        ("id,nb1,nb2\n1,2,3\n2,1,3\n3,1,2\n4,3,2\n", "4 -> 2"),
        ('<?xml version="1.0"?>\n<graphml>\n<node id="a"/>', "is GraphML"),
        ("id,nn1,nn2\n1,2,3\n2,3,4\n3,4,5\n4,5,1\n5,1,2\n6,1,2\n7,6,1\n", "14 one-way links"),
        ('id,nb\n1,"[1, 2]"\n2,"[0, 2]"\n3,"[0, 1, 3]"\n4,[2]\n', "numbers of rows"),
        ("$`1`\n[1] 2\n\n$`2`\n[1] 1\n", "as R prints it"),
        ("graph G {\n a -- b;\n}", "DOT"),
        ("graph [\n node [\n id 1 ]]", "Graph Modelling Language"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "Pajek"),
        ('{"a": ["b"], "b": ["a"]}', "is JSON"),
        ("map:2\n1 a\n2 b\n", "GeoBUGS map"),
        ("nb <-\nstructure(list(2L, 1L), class = 'nb')", "R code"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(fd.InputError, match=message):
        read(text)


def test_a_table_of_counts_does_not_pass_for_edges(read):
    with pytest.raises(fd.InputWarning, match="No id is in both columns"):
        read("fips,cases\n1001,12\n1003,7\n1005,31\n1007,5\n")


@pytest.mark.parametrize("header", ["1 3 name ID", "0 3", "1 3", "3", "# near\n0 3 my map ID"])
@pytest.mark.parametrize("name", ["near.gwt", "near.GWT"])
def test_headers_of_gwt_files(read, header, name):
    graph = read(f"{header}\n1 2 0.5\n2 1 0.5\n2 3 7\n3 2 7\n", name)
    assert graph.edges == (("1", "2"), ("2", "3"))


def test_ids_may_start_with_the_mark_of_a_comment(read):
    assert read("2\n#a 1\n#b\n#b 1\n#a\n", "a.gal").edges == (("#a", "#b"),)


def test_inla_files_keep_their_numbers(read, tmp_path):
    text = "4\n0 1 3\n1 2 2 3\n2 1 1\n3 2 0 1\n"
    read(text, "a.graph").to_file(tmp_path / "b.graph")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("b.graph", text)]


@pytest.mark.parametrize(
    ("ids", "key", "text"),
    [
        (["030", "100", "020"], "1,020\n2,030\n3,100\n", "3\n1 1 3\n2 1 3\n3 2 1 2\n"),
        (["c", "a", "b"], "1,c\n2,a\n3,b\n", "3\n1 1 2\n2 2 1 3\n3 1 2\n"),
    ],
)
def test_other_ids_get_a_key(tmp_path, ids, key, text):
    graph, path = fd.Graph.from_edges([ids[:2], ids[1:]], ids), tmp_path / "g.graph"
    with pytest.warns(fd.InputWarning, match=r"g\.graph\.key\.csv"):
        graph.to_file(path)
    assert path.read_text() == text
    assert (tmp_path / "g.graph.key.csv").read_text() == f"number,region\n{key}"
    assert fd.Graph.from_file(path, regions=ids) == graph


def test_edges_in_the_files_of_statistical_programs(tmp_path):
    edges = pd.DataFrame({"from": [1.0, 1, 2, 3], "to": [2.0, 3, 3, 4]})
    edges.to_stata(tmp_path / "edges.dta", write_index=False)
    edges.to_parquet(tmp_path / "edges.parquet")
    pyogrio.write_dataframe(edges, tmp_path / "edges.dbf", driver="ESRI Shapefile")
    for name in "edges.dta", "edges.parquet", "edges.dbf":
        assert edge_set(fd.Graph.from_file(tmp_path / name).edges) == EDGES
