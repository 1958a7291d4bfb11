"""One table in any mix of the layouts that agencies use, and files that only resemble those."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fastdagar as fd
from fastdagar._data import prepare

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")

TITLES = [
    [],
    [["Deaths by area"], []],
    [["Deaths"], ["Gender :", "Total"], ["Age :", "All ages"], []],
    [[" Mortalidade - Estado"], ["Período:2021-2022"]],
]
FOOTERS = [
    [],
    [["Source: the registry, 2020"]],
    [[], ["", "Small counts were adjusted before this table was published."]],
    [["__________"], ["Stand: 01.01.2022"]],
    [[], ["Special value"], [":", "", "not available"], ["b", "", "break in time series"]],
]
# The rows of a header, and the names that they give to the three columns of numbers.
HEADERS = [
    ([["code", "name", "cases", "people", "rate"]], ["cases", "people", "rate"]),
    ([["", "", "cases", "people", "rate"]], ["cases", "people", "rate"]),
    ([["code", "name", "2019", "2020", "2021"]], ["2019", "2020", "2021"]),
    (
        [["", "", "Stichtag", "Stichtag", "Stichtag"], ["", "", *(f"31.12.202{k}" for k in "012")]],
        [f"31.12.202{k}" for k in "012"],
    ),
    (
        [["code", "name", "Lung", "", "Breast"], ["", "", "cases", "people", "rate"]],
        ["Lung cases", "Lung people", "Breast rate"],
    ),
    (
        [["", "", "Men", "Women", "Women"], ["code", "name", "2019", "2019", "2020"]],
        ["Men 2019", "Women 2019", "Women 2020"],
    ),
    (
        [
            ["GEO_ID", "NAME", "B1_1E", "B1_2E", "B1_3E"],
            ["Geography", "Area Name", "A!!a", "A!!b", "c"],
        ],
        ["B1_1E", "B1_2E", "B1_3E"],
    ),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fd.read_table(path, **options)

    return read


def written(rows, container, encoding):
    if container == "xlsx":
        book, stream = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(stream)
        return stream.getvalue()
    csv.writer(text := io.StringIO(), delimiter=container).writerows(rows)
    return text.getvalue().encode(encoding)


@settings(max_examples=150, phases=[Phase.generate])
@given(
    numbers=st.lists(
        st.tuples(st.integers(0, 3000), st.integers(1, 10**7), st.integers(0, 10**6)),
        min_size=2,
        max_size=6,
    ),
    title=st.sampled_from(TITLES),
    header=st.sampled_from(HEADERS),
    footer=st.sampled_from(FOOTERS),
    prefix=st.sampled_from(["0", "XX"]),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")]),
    currency=st.sampled_from(["{}", "${}", "{} €", "{} p"]),
    dashes=st.booleans(),
    container=st.sampled_from([",", ";", "\t", "|", "xlsx"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mix_of_layouts_reads_back_the_same(
    read, numbers, title, header, footer, prefix, marks, currency, dashes, container, encoding
):
    def text(number, digits=0):
        plain = f"{number:,.{digits}f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return "-" if dashes and plain == "0" else plain

    values = np.array(numbers) / [1, 1, 100]
    ids = [f"{prefix}{1001 + k}" for k in range(len(values))]
    rows = [
        [code, f"Doña {'Ana ' * k}Norte", text(a), text(b), currency.format(text(c, 2))]
        for k, (code, (a, b, c)) in enumerate(zip(ids, values, strict=True))
    ]
    total = [["Total", "", *map(text, values.sum(axis=0)[:2]), ""]] if dashes else []
    table = read(written([*title, *header[0], *rows, *total, *footer], container, encoding))
    assert table.iloc[:, 0].tolist() == ids
    assert table[header[1]].to_numpy().tolist() == values.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "Ashby 12 2019\nBrook 7 2019\nDale 4 2019\n",
        "Ashby,12,3400\nBrook,7,2100\n",
        "E06000001,2019\nE06000002,1987\n",
        "Ashby;2019;2020\nBrook;2019;14\nDale;2019;9\n",
        "990010 ALFA;4;5\n990020 BETA;2;2\n",
    ],
)
def test_a_first_row_like_the_others_is_no_header(read, content):
    with pytest.raises(fd.InputError, match="no header"):
        read(content)


@pytest.mark.parametrize(
    "header", ["Ort,2019,2020,2021", "Ort,0,5,10", "area,162,174,153", "area,01,02,03", ",1,2,3"]
)
def test_numbers_can_be_names(read, header):
    table = read(header + "\nAshby,12,30,7\nBrook,7,21,40\n")
    assert (list(table)[1:], len(table)) == (header.split(",")[1:], 2)


@pytest.mark.parametrize(
    ("rest", "options", "second"),
    [
        ("Total,10,3\n", {}, 0),
        ("(-) = nichts vorhanden\n", {}, 0),
        ("Fonte: MS/SVS/CGIAE - SIM\n", {}, 0),
        ("Total,13,3\n", {}, "suppressed"),
        ("Note: - suppressed to protect privacy\n", {}, "suppressed"),
        ("Note: '-' means not available\n", {}, "missing"),
        ("", {"dash": "zero"}, 0),
        ("Total,10,3\n", {"dash": "missing"}, "missing"),
    ],
)
def test_a_dash_means_what_the_file_shows(read, rest, options, second):
    table = read("area,n,m\na,4,1\nb,-,1\nc,6,1\n" + rest, **options)
    assert table["n_flag" if second else "n"][1] == second


def test_a_column_of_totals_proves_dashes_too(read):
    assert read("area,a,b,Total\nx,-,2,2\ny,-,1,1\nz,-,-,-\n").iloc[:, 1:].sum().tolist() == [
        0,
        3,
        3,
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("area,n\na,4\nb,-\n", "ambiguous.*dash='zero'"),
        ("area,n\na,40\nb,60\nTotal,170\n", "adds up to 100, but the file's total is 170"),
        ("area\tAsukkaat\na\t388.271\nb\t84.202\n", "ambiguous.*decimal="),
        ("area,2020\na,1.403\nb,87\n", "ambiguous.*decimal="),
        ("area,e\na,1,5\nb,2,25\n", "one cell more.*'1,5' in line 2"),
        ("area people\na 15 000\nb 22 000\n", "one cell more.*'15 000' in line 2"),
    ],
)
def test_doubts_are_told(read, content, message):
    with pytest.warns(fd.InputWarning, match=message):
        read(content)


@pytest.mark.filterwarnings("error")
def test_three_decimals_are_no_doubt_in_a_measurement_or_a_spreadsheet(read):
    assert read("area\texpected\na\t388.271\nb\t84.202\n")["expected"][0] == 388.271
    assert (
        read(written([["area", "cases"], ["a", 1.403], ["b", 87]], "xlsx", ""))["cases"][0] == 1.403
    )
    mixed = written([["area", "e"], ["a", 1.403], ["b", "1.592,55"]], "xlsx", "")
    assert read(mixed)["e"].tolist() == [1.403, 1592.55]


@pytest.mark.parametrize(
    ("cell", "number", "flag"),
    [
        (": c", np.nan, "suppressed"),
        ("x", np.nan, "suppressed"),
        ("1 to 4", np.nan, "suppressed"),
        (": z", np.nan, "missing"),
        ("/", np.nan, "missing"),
        ("[low]", np.nan, "missing"),
        ("45 ep", 45, "ep"),
        ("45²", 45, "²"),
        ("45 [p]", 45, "[p]"),
        ("250,000+", 250000, "+"),
    ],
)
def test_agencies_marks(read, cell, number, flag):
    table = read(f'area,n\na,120\nb,"{cell}"\nc,33\n')
    np.testing.assert_equal(table.loc[1, ["n", "n_flag"]].tolist(), [number, flag])


def test_labels_that_resemble_marks_stay(read):
    table = read("id,age,stage,sex,span\na,0,1,F,2019\nb,1-4,X,F,2020-21\nc,30,2,NA,2022\n")
    assert table.iloc[1].tolist() == ["b", "1-4", "X", "F", "2020-21"]
    assert pd.isna(table["sex"][2])


def test_a_stated_bound_checks_the_given_range(read):
    table, options = read("id,n,e\na,<16,9\nb,30,9\n"), {"region": "id", "expected": "e"}
    with pytest.warns(fd.InputWarning, match="at most 15"):
        prepare("n ~ 1", table, [("a", "b")], **options, censored=(1, 9))


def test_a_pivot_table_s_labels_are_filled_down(read):
    table = read(
        "area,sex,age,n\nA,f,0-64,1\n,,65+,2\n,m,0-64,3\n,,65+,4\n" * 1
        + "B,f,0-64,5\n,,65+,6\n,m,0-64,7\n,,65+,8\nGrand Total,,,36\n"
    )
    assert ("".join(table["area"]), "".join(table["sex"])) == ("AAAABBBB", "ffmmffmm")


def test_the_census_bureau_s_estimates_serve_as_populations(read):
    people = read(
        "SUMLEV,STATE,COUNTY,CTYNAME,POPESTIMATE2020,POPESTIMATE2021\n"
        "040,99,000,Xland,3000,3300\n050,99,001,Ash,1000,1100\n050,99,003,Birch,2000,2200\n"
    )
    deaths = {"code": ["99001", "99003"] * 2, "year": [2020, 2020, 2021, 2021], "n": [20, 9, 4, 30]}
    columns = {"region": "code", "period": "year", "cases": "n", "population": "POPESTIMATE"}
    found = fd.expected_counts(deaths, **columns, populations=people)
    assert found["expected"].tolist() == pytest.approx([10, 20, 11, 22])


@pytest.mark.parametrize(
    ("content", "right"),
    [
        (
            "Tabelle: 12613\n;;;Gestorbene;Gestorbene\n;;;Insgesamt;männlich\n;;;Anzahl;Anzahl\n"
            "2021;DG;Land;923687;415559\n2021;11000;Aheim;36792;18315\n2021;12051;Bdorf;1101;-\n"
            "__________\n© Statistisches Amt\n",
            {"Insgesamt": [923687, 36792, 1101], "männlich": [415559, 18315, 0]},
        ),
        (
            "Population\ndate,2021\nsex,Total\n\nArea,All Ages\nX05,107800\nX47,522100\n",
            {"Area": ["X05", "X47"], "All Ages": [107800, 522100]},
        ),
        (
            "Sex,,Total,,,\n\nTIME,TIME,2020,,2021,\nGEO (Codes),GEO (Labels),,,,\n"
            "XX10,Ash,1200,b,1100,p\nXX21,Elm,:,c,2100,\n\n"
            "Special value,,,,,\n:,not available,,,,\n",
            {"GEO (Codes)": ["XX10", "XX21"], "2020_flag": ["b", "suppressed"]},
        ),
        (
            ",Lung,Lung,Breast\n,obs,exp,obs\ncounty,,,\nA,1,2.5,3\nB,4,5.5,6\n",
            {"county": ["A", "B"], "Lung exp": [2.5, 5.5]},
        ),
        ("county,cases,pop\n,number,persons\nA,10,1000\nB,20,2000\n", {"cases": [10, 20]}),
        ("county,cases,pop\nRegion,,\nA,10,1000\n", {"county": ["Region", "A"]}),
        ('county,gain\nA,"($1,200)"\nB,"$3,400"\n', {"gain": [-1200, 3400]}),
    ],
    ids=["Destatis", "Nomis", "Eurostat", "pandas", "units", "no units", "accounts"],
)
def test_exports_in_agencies_styles(read, content, right):
    assert read(content).filter(right).to_dict("list") == right


@pytest.mark.filterwarnings("error")
def test_lakhs_and_a_credit_in_another_language(read):
    table = read('district,people\nAgra,"44,18,797"\nAligarh,"1,00,000"\nBron: CBS\n')
    assert table["people"].tolist() == [4_418_797, 100_000]
    assert table.attrs["notes"] == "Bron: CBS"
