import contextlib
import gzip

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import damaged, edge_set, graphs

import fastdagar as fd

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")

# Regions, edges, islands, components and one-way links.
REAL = {
    "census_county_adjacency_2010.txt": (3234, 9483, 10, 17, 0),
    "census_county_adjacency_2024.txt": (3236, 9480, 11, 18, 0),
    "census_county_adjacency_2023.txt": (3243, 9502, 10, 17, 39),
    "gal_old_header_ny.gal": (281, 761, 0, 1, 0),
    "gal_new_header_nc_islands.gal": (100, 197, 2, 3, 0),
    "gwt_baltimore_k4.GWT": (211, 512, 0, 1, 180),
    "inla_germany_0based.graph": (544, 1416, 0, 1, 0),
    "inla_santa_catarina_1based.adj": (295, 800, 0, 1, 0),
    "geobugs_scotland.txt": (56, 117, 3, 4, 0),
    "rmatrix_new_mexico_write_csv.csv": (33, 78, 0, 1, 0),
    "rmatrix_virginia_write_csv.csv": (583, 1627, 0, 1, 0),
}

# Each is the path 1 - 2 - 3 and the island 4.
SAMPLES = {
    "old.gal": "4\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n",
    "new.gal": "0 4 my map ID\n4 0\n3 1\n2\n2 2\n3 1\n1 1\n2",
    "gal.txt": "0 4 map ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n",
    "inla.dat": "4\n# a comment\n1 1 2\n2 2 1 3\n4 0\n3 1 2\n",
    "one_line.graph": "4 1 1 2 2 2 1 3 3 1 2 4 0",
    "near.gwt": "0 4 map ID\n1 2 0.5\n2 1 0.5\n2 3 7\n3 2 7\n",
    "bugs.txt": "list(N = 4, adj = c(2, 1,3,\n 2), num = c(1L, 2L, 1L, 0L), sumNumNeigh = 4)",
    "sparse.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n",
    "bare.txt": "0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
    "write_table.txt": '"V1" "V2" "V3" "V4"\n"1" 0 1 0 0\n"2" 1 0 1 0\n"3" 0 1 0 0\n"4" 0 0 0 0\n',
    "x_names.csv": "X2,X1,X3,X4\n0,1,1,0\n1,0,0,0\n1,0,0,0\n0,0,0,0\n",
    "shuffled.csv": '"","X4","X3","X2","X1"\n"1",0,0,1,0\n"2",0,1,0,1\n"3",0,0,1,0\n"4",0,0,0,0\n',
    "row_names.txt": '"2" 0 1 1 0\n"1" 1 0 0 0\n"3" 1 0 0 0\n"4" 0 0 0 0\n',
    "write_csv2.csv": '"";"V1";"V2";"V3";"V4"\n1;0;1;0;0\n2;0,5;0;0,5;0\n3;0;1;0;0\n4;0;0;0;0\n',
    "edges.csv": "a,b\n1,2\n3,2\n4,\n",
    "headless.txt": "1 2\n2 3\n4\n",
    "r_edges.csv": '"","from","to"\n"1",1,2\n"2",2,3\n"3",4,4\n',
    "titled.csv": "Neighbours\n\nname;fips;other name;other fips\nA;1;B;2\nB;2;C;3\nD;4;;\n",
}
CENSUS = {
    "2010.txt": '"Aa, X"\t01001\t"Aa, X"\t01001\n\t\t"Bb, X"\t01003\n'
    '"Bb, X"\t01003\t"Aa, X"\t01001\n"Cc, X"\t01005\t"Cc, X"\t01005\n',
    "lengths.txt": "County Name|County GEOID|Neighbor Name|Neighbor GEOID|Length\n"
    "Aa, X|01001|Bb, X|01003|52\nBb, X|01003|Aa, X|01001|52\nCc, X|01005|||\n",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")

    def read(name, content, **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fd.Graph.from_file(folder / name, **options)

    read.folder = folder
    return read


@pytest.mark.parametrize("name", REAL)
def test_real_files(shared, name):
    *counts, one_way = REAL[name]
    if one_way:
        with pytest.raises(fd.InputError, match=f"{name}.* {one_way} one-way links.*symmetrize"):
            fd.Graph.from_file(shared / "formats" / name)
    graph = fd.Graph.from_file(shared / "formats" / name, symmetrize=bool(one_way))
    assert list(map(len, (graph.regions, graph.edges, graph.islands, graph.components))) == counts


@pytest.mark.parametrize(
    ("name", "data", "size"),
    [("inla_germany_0based.graph", "germany", 544), ("geobugs_scotland.txt", "scotland", 56)],
)
def test_numbered_files_take_the_users_ids(shared, name, data, size):
    graph = fd.Graph.from_file(shared / "formats" / name, regions=range(1, size + 1))
    assert graph == fd.Graph.from_edges(
        pd.read_csv(shared / "data" / data / "edges.csv"), range(1, size + 1)
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_graph(read, name):
    text = SAMPLES[name]
    windows = text.replace("\n", "\r\n")
    for graph in (
        read(name, text),
        read(name, windows.encode("utf-16")),
        read(name + ".gz", gzip.compress(windows.encode("utf-8-sig"))),
    ):
        assert (graph.regions, graph.edges) == (tuple("1234"), (("1", "2"), ("2", "3")))
        assert graph._weights is None


@pytest.mark.parametrize("name", CENSUS)
def test_census_layouts(read, name):
    graph = read(name, CENSUS[name])
    assert (graph.edges, graph.islands) == ((("01001", "01003"),), ("01005",))
    assert graph._names == ("Aa, X", "Bb, X", "Cc, X")


def test_r_prefixes_keep_leading_zeros(read):
    assert read("w.csv", "X06001,X06003\n0,1\n1,0\n").regions == ("06001", "06003")


def test_a_doubtful_first_row_is_reported(read):
    with pytest.warns(fd.InputWarning, match="Bath, Wells, for the header"):
        read("towns.csv", "Bath,Wells\nEly,York\n")
    assert len(read("towns.csv", "Bath,Ely\nEly,York\n").edges) == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gal", "3\n1 1\n2\n2 1\n1\n", "declares 3 regions but lists 2"),
        ("a.gal", "2\n1 1\n7\n2 0\n", "line 3: the neighbour '7'"),
        ("a.gal", "2\n1 1\n2\n2 0\n", "1 -> 2"),
        ("a.graph", "99999999999\n1 0\n", "limit"),
        ("a.txt", "list(num = c(1, 1), adj = c(2))", "adds up to 2"),
        ("a.txt", "list(num = c(1, 1), adj = c(2, 3))", "adj has 3"),
        ("a.csv", "from,to\n1,2\n2,1\n2,3\n3,2\n3,4\n", "3 -> 4"),
        ("a.csv", "0,1,0,0,0,0\n1,0,0,x,0,0\n" + "0,0,0,0,0,0\n" * 4, "line 2 has 'x'"),
        ("a.csv", ",a,b,c\nb,0,1,0\na,1,0,1\nd,0,1,0\n", "no column is called d"),
        ("a.txt", "", "empty"),
    ],
)
def test_refusals(read, name, text, message):
    with pytest.raises(fd.InputError, match=message):
        read(name, text)


@pytest.mark.parametrize("name", ["out.gal", "out.graph", "out.csv", "out.tsv"])
@given(graph=graphs())
def test_what_is_written_is_read_back(read, name, graph):
    if name.endswith("sv"):
        graph = graph.with_weights([1 / (3 + k) for k in range(len(graph.edges))])
    graph.to_file(read.folder / name, overwrite=True)
    assert fd.Graph.from_file(read.folder / name, regions=graph.regions) == graph
    assert edge_set(fd.Graph.from_file(read.folder / name).edges) == edge_set(graph.edges)


@given(
    graph=graphs(), delimiter=st.sampled_from(",;\t "), index=st.booleans(), header=st.booleans()
)
def test_other_programs_formats_are_read_back(read, graph, delimiter, index, header):
    matrix = pd.DataFrame(graph.to_sparse().toarray().astype(int), graph.regions, graph.regions)
    rows, columns = matrix.to_numpy().nonzero()
    links = "".join(f"{i + 1} {j + 1} 1\n" for i, j in zip(rows, columns, strict=True))
    num, adj = (", ".join(map(str, v)) for v in (matrix.sum(axis=1), columns + 1))
    texts = {
        "w.txt": matrix.add_prefix("X").to_csv(sep=delimiter, index=index, header=header),
        "w.gwt": f"{len(graph)}\n{links}",
        "w.mtx": "%%MatrixMarket matrix coordinate real general\n"
        f"{len(graph)} {len(graph)} {len(rows)}\n{links}",
        "bugs.txt": f"list(num = c({num}), adj = c({adj}))",
    }
    for name, text in texts.items():
        assert read(name, text).reorder(graph.regions) == graph


def test_libpysal_reads_our_gal_and_nothing_is_overwritten(tmp_path):
    import libpysal

    graph = fd.Graph.from_edges([("a1", "b2")], ["a1", "b2", "c3"])
    graph.to_file(tmp_path / "a.gal")
    assert fd.Graph.from_libpysal(libpysal.graph.read_gal(tmp_path / "a.gal")) == graph
    with pytest.raises(fd.InputError, match="overwrite=True"):
        graph.to_file(tmp_path / "a.gal")


@settings(max_examples=300)
@given(data=st.data(), name=st.sampled_from([*SAMPLES, *CENSUS]))
def test_damaged_files_raise_nothing_but_input_errors(read, data, name):
    with contextlib.suppress(fd.InputError):
        graph = read(name, data.draw(damaged((SAMPLES | CENSUS)[name].encode())))
        assert all(a != b for a, b in graph.edges)


def test_an_edge_list_never_holds_a_spreadsheet_formula(tmp_path):
    graph = fd.Graph.from_edges([("=1+1", "b")])
    with pytest.raises(fd.InputError, match="would run these ids"):
        graph.to_file(tmp_path / "edges.csv")
    graph.to_file(tmp_path / "edges.gal")
    assert set(fd.Graph.from_file(tmp_path / "edges.gal").regions) == {"=1+1", "b"}


def test_an_edge_list_s_totals_fences_and_misspelt_ids_do_not_pass_as_regions(tmp_path):
    def read(text):
        (tmp_path / "edges.csv").write_text(text)
        return set(fd.Graph.from_file(tmp_path / "edges.csv").regions)

    edges = "from,to,weight\nLea,Eddy,1\nEddy,Otero,2\n"
    with pytest.warns(fd.InputWarning, match="line 4 .* totals"):
        assert read(f"{edges}Total,,3\n") == read(f"```\n{edges}```\n") == {"Lea", "Eddy", "Otero"}
    with pytest.warns(fd.InputWarning, match="kept apart: Eddy and EDDY"):
        assert "EDDY" in read(f"{edges}EDDY,Luna,1\n")
