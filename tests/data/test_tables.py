import contextlib
import gzip
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import damaged

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._files import text as files

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")

CLEAN = "fips,name,cases,rate\n06001,Doña Ana,1234,0.5\n06003,Alpine,0,1012.25\n06005,Amador,,3\n"
FRAME = pd.DataFrame(
    {
        "fips": ["06001", "06003", "06005"],
        "name": ["Doña Ana", "Alpine", "Amador"],
        "cases": [1234, 0, np.nan],
        "rate": [0.5, 1012.25, 3],
    }
)
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "european": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1234", "1.234")
    .replace("1012", "1.012"),
    "declared": "sep=|\n" + CLEAN.replace(",", "|").replace("1234", "1\u202f234"),
    "thousands": CLEAN.replace("1234", '"1,234"').replace("1012.25", '"1,012.25"'),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": "Cancer, by county\nState, 2020, all ages, both sexes\n\n" + CLEAN,
    "padded title": "Cancer by county,,,\n,,,\n" + CLEAN + ",,,\nMade by the registry,,,\n",
    "footer": CLEAN + "Total,,1234,\nSource: the registry, 2020\n* provisional\n",
    "comments": "# made by, with, and, for\n" + CLEAN,
    "spaces": CLEAN.replace(",", " , "),
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "joined": CLEAN.replace("06005", "fips,name,cases,rate\n06005"),
    "units": CLEAN.replace("rate\n", "rate\n,,(n),(%)\n"),
    "bare units": CLEAN.replace("rate\n", 'rate\n,-,%,"cases per 100,000"\n'),
    "guarded ids": CLEAN.replace("06001", '="06001"').replace("06003", "'06003"),
}
WONDER = (
    '"Notes"\t"County"\t"County Code"\tDeaths\tPopulation\tCrude Rate\n'
    '\t"A County, AL"\t"01001"\t12\t4000\t300.0 (Unreliable)\n'
    '\t"B County, AL"\t"01003"\tSuppressed\t900\tSuppressed\n'
    '\t"C County, AL"\t"01005"\tMissing\t800\tMissing\n'
    '\t"D County, AL"\t"01007"\t0\t700\tUnreliable\n'
    '"Total"\t\t\t15\t6400\t234.4\n"---"\n"Dataset: Mortality, 2015"\n"---"\nCaveats:\n'
)
DICTIONARY = (
    "[Export Options]\nVariable format=numeric\nField delimiter=semi-colon\n"
    "Variable names included=false\n\n[Variables]\nVar1Name=State-county\nVar1Base=County\n"
    "Var2Name=Crude Rate\nVar3Name=Count\nVar4Name=Population\n\n[Format=State-county]\n"
    "0=Iowa Registry\n1=  IA: Adair County (19001)\n2=  IA: Adams County (19003)\n"
    "3=  IA: Unknown (19999)\n"
)
SEER = "0;5.1;1,030;20,500\n1;5.2;1,021;19,600\n2;^;^;900\n3;~;2;0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, name="table.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return fd.read_table(folder / name, **options)

    read.folder = folder
    return read


def flags(table, column):
    return table[f"{column}_flag"].value_counts().to_dict()


def test_real_wonder_exports(shared):
    table = fd.read_table(shared / "formats" / "wonder_compressed_mortality.txt")
    assert (len(table), table["Deaths"].sum(), table["Population"].sum()) == (
        3147,
        739467,
        2763799988,
    )
    assert flags(table, "Deaths") == {"suppressed": 202}
    assert flags(table, "Crude Rate")["unreliable"] == 296
    assert "Gender: Female" in table.attrs["notes"]

    table = fd.read_table(shared / "formats" / "wonder_drug_alcohol_2015.txt")
    assert (len(table), table["County Code"].nunique(), table["Deaths"].sum()) == (
        4783,
        3108,
        2693355,
    )
    assert flags(table, "Deaths") == {"missing": 40}
    assert table.loc[0, ["County Code", "Year"]].tolist() == ["01001", 2015]

    table = fd.read_table(shared / "formats" / "wonder_overdose_2018_2023.csv")
    assert (len(table), table["County Code"].nunique(), table["Deaths"].sum()) == (
        6987,
        1523,
        516368,
    )
    assert (table["Population"].sum(), flags(table, "Population")) == (1757136678, {"missing": 16})
    assert flags(table, "Crude Rate")["unreliable"] == 2472


def test_real_state_cancer_profiles(shared):
    count = "Average Annual Count"
    table = fd.read_table(shared / "formats" / "scp_iowa_incidence.csv")
    assert (len(table), table[count].sum(), table["County"][0]) == (99, 20048, "Cass County")
    assert table.columns.is_unique

    table = fd.read_table(shared / "formats" / "scp_us_incidence.csv")
    assert (len(table), table[count].sum()) == (3143, 1742837)
    assert flags(table, count) == {"missing": 197, "suppressed": 13}
    assert table.iloc[:, 3].isna().sum() == 210
    assert table["FIPS"].str.fullmatch(r"\d{5}").all()


def test_real_seerstat_exports(shared):
    table = fd.read_table(shared / "formats" / "seerstat_survival_noheader.txt")
    assert (table.shape, table.isna().sum().sum(), table.iloc[0, 1]) == ((788, 17), 144, 1975)
    assert (table["Died"].sum(), table["Alive at Start"].sum()) == (97302, 937203)

    table = fd.read_table(shared / "formats" / "seerstat_survival_header.dic")
    marks = table.filter(like="_flag")
    assert (len(table), table.shape[1] - marks.shape[1]) == (2654, 19)
    assert marks.stack().value_counts().to_dict() == {"#": 236, "*": 192, "*#": 72, "missing": 48}
    assert (table["Died"].sum(), table["Alive at Start"].sum()) == (2148106, 66733176)

    table = fd.read_table(shared / "formats" / "seerstat_county_rates_excerpt.csv")
    counties = table.dropna(subset="fips")
    assert (len(table), len(counties), counties["Count"].sum()) == (636, 612, 2112484)
    assert flags(table, "fips") == {"subtotal": 16, "no county": 8}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(read, way):
    pd.testing.assert_frame_equal(read(SAVED[way]), FRAME)


def test_excel_parquet_zip_and_r(read):
    book, workbook, archive = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("counts")
    for row in [["A title"], [], list(FRAME), *FRAME.astype({"fips": int}).to_numpy().tolist()]:
        sheet.append([None if cell != cell else cell for cell in row])
    for cell in sheet["A"]:
        cell.number_format = "00000"
    book.save(workbook)
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("inner.csv", CLEAN)
    for content in (workbook.getvalue(), FRAME.to_parquet(), archive.getvalue()):
        pd.testing.assert_frame_equal(read(content, "table.any"), FRAME)
        with pytest.raises(fd.InputError):
            read(content[:-30], "table.any")
    written = FRAME.to_csv(sep=" ", index_label=False, quoting=2, na_rep="NA")
    pd.testing.assert_frame_equal(read(written).drop(columns="row"), FRAME)


def test_adjustments_are_reported(read):
    for way, message in [("code page", "line 2 has 'Doña Ana'"), ("footer", "totals.*line 5")]:
        with pytest.warns(fd.InputWarning, match=message):
            read(SAVED[way])
    with warnings.catch_warnings(action="error"):
        read(SAVED["padded title"])
    assert read("name,n\nМосква,1\n".encode("cp1251"), encoding="cp1251")["name"][0] == "Москва"


def test_labels_that_look_like_numbers_or_totals_survive(read):
    table = read("sex,age,tract,key,2019\nTotal,<1,1.10,7,1\nTotal,85+,1.1,8,2\n", text="key")
    assert table.iloc[0].tolist() == ["Total", "<1", "1.10", "7", 1]


def test_the_header_is_told_from_its_neighbours(read):
    assert list(read("Cases, by year\nfips,2019,2020\n01,3,4\n02,5,6\n")) == [
        "fips",
        "2019",
        "2020",
    ]
    assert list(read("name,n\nA,data not available\nB,3\nC,4\n")) == ["name", "n", "n_flag"]
    assert list(read("Counts,,People,\nid,y,e,z\n1,2,3,4\n2,3,4,5\n")) == ["id", "y", "e", "z"]


def test_a_last_row_with_only_its_id_is_data(read):
    assert len(read(CLEAN + "06007,,,\n")) == 4
    assert len(read("county,cases,rate\nAdair,1,2\nDes Moines,,\n")) == 2


def test_suppressed_counts_are_remembered_until_the_fit(read):
    table = read(WONDER)
    assert table["Deaths"].tolist()[::3] == [12, 0]
    edges = [("01001", "01003"), ("01003", "01005"), ("01005", "01007")]
    options = {"graph": edges, "region": "County Code", "expected": "Population"}
    for data, formula in [
        (read.folder / "table.csv", "Deaths ~ 1"),
        (table.rename(columns={"Deaths": "y"}), "y ~ 1"),
    ]:
        with pytest.raises(fd.InputError, match=r"Suppressed for region 01003.*censored=\(1, 9\)"):
            prepare(formula, data, **options)
        found = prepare(formula, data, **options, censored=(1, 9))
        assert found.censored.tolist() == [[False, True, False, False]]
    with pytest.warns(fd.InputWarning, match="flags is gone"):
        prepare("Deaths ~ 1", table[["County Code", "Deaths", "Population"]], **options)


def test_a_seerstat_county_export_goes_straight_to_a_fit(read):
    (read.folder / "seer.dic").write_text(DICTIONARY)
    assert read(SEER, "seer.txt")["Population"].tolist() == [20500, 19600, 900, 0]
    with pytest.warns(fd.InputWarning, match="Left out 2 rows"):
        found = prepare(
            "Count ~ 1",
            read.folder / "seer.txt",
            [("19001", "19003")],
            region="fips",
            expected="Population",
            censored=(1, 15),
        )
    assert (found.response[0, 0], found.upper[0, 1]) == (1021, 15)


def test_an_ambiguous_number_is_refused_until_the_mark_is_named(read):
    content = "id;n\na;1,234\nb;2,500\n"
    with pytest.raises(fd.InputError, match=r"line 2: '1,234'.*ambiguous.*decimal="):
        read(content)
    assert read(content, decimal=",")["n"][0] == 1.234
    assert read(content, decimal=".")["n"][0] == read(content + "c;17\n")["n"][0] == 1234


def test_counts_that_all_have_three_decimals_are_questioned(read):
    rows = "".join(f"0{k},218.02{k}\n" for k in range(6))
    with pytest.warns(fd.InputWarning, match="'218.020' in the column 'Population' is ambiguous"):
        read("id,Population\n" + rows)
    with warnings.catch_warnings(action="error"):
        assert read("id,Expected cases\n" + rows)["Expected cases"][0] == 218.02
        assert read("id,Population\n" + rows, decimal=",")["Population"][0] == 218020


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1\t2\t3\n4\t5\t6\n", r"no header.*\.dic"),
        (CLEAN.replace("1234", "1,234"), "line 2: 5 cells"),
        (CLEAN[:-6], "line 4.*cut short"),
        (CLEAN.replace("Alpine", '"Alpine'), "line 3.*quote"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"\x07unknown\0format", "not a text file"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(fd.InputError, match=message):
        read(content)


def test_absent_and_oversized_files(read, monkeypatch):
    with pytest.raises(fd.InputError, match="does not exist"):
        fd.read_table(read.folder / "absent.csv")
    with (read.folder / "large.csv").open("wb") as stream:
        stream.truncate(files.MAX_TEXT_BYTES + 1)
    with pytest.raises(fd.InputError, match="limit"):
        fd.read_table(read.folder / "large.csv")
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(fd.InputError, match="limit"):
        read(gzip.compress(CLEAN.encode() * 100))


@given(
    rows=st.lists(
        st.tuples(
            st.integers(0, 99999).map("{:05}".format),
            st.text('aé,;" ', max_size=8).map("Q{}x".format),
            st.integers(0, 10**9),
            st.floats(-1e6, 1e6),
        ),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_round_trip(read, rows, delimiter, decimal, encoding):
    frame = pd.DataFrame([*rows, ("00001", "Qx", 1, 0.5)], columns=list(FRAME))
    content = frame.to_csv(index=False, sep=delimiter, decimal=decimal).encode(encoding)
    pd.testing.assert_frame_equal(read(content), frame, check_exact=True)


@settings(max_examples=200)
@given(data=st.data(), sample=st.sampled_from([*SAVED.values(), *[WONDER, SEER, DICTIONARY] * 4]))
def test_damaged_files_raise_nothing_but_input_errors(read, data, sample):
    content = data.draw(damaged(sample if isinstance(sample, bytes) else sample.encode()))
    name = "pair.txt" if sample in (SEER, DICTIONARY) else "table.csv"
    (read.folder / "pair.dic").write_bytes(content if sample == DICTIONARY else DICTIONARY.encode())
    with contextlib.suppress(fd.InputError):
        assert read(SEER if sample == DICTIONARY else content, name).columns.is_unique
