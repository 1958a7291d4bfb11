"""Where R, Stata, SPSS, SAS and spreadsheets mean something else than Python's libraries assume."""

import struct
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyreadstat
import pytest
import rdata

import fastdagar as fd
from fastdagar._cli.outputs import csv_text
from fastdagar._files import datafiles

pytestmark = pytest.mark.filterwarnings("error::fastdagar.InputWarning")
FOLDER = Path(__file__).parent / "faults"
COUNTS = pd.DataFrame({"cases": np.array([12, -1, -9, -8], dtype="int32")})
MARKS = {-1: "Suppressed", -9: "Not available", -8: "Refused"}


def columns(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def test_declared_missing_values_keep_their_meaning(tmp_path):
    labels, missing = {"cases": MARKS}, {"cases": list(MARKS)}
    pyreadstat.write_sav(
        COUNTS, str(tmp_path / "a.sav"), variable_value_labels=labels, missing_ranges=missing
    )
    letters = {"cases": dict(zip("snr", MARKS.values(), strict=True))}
    pyreadstat.write_dta(
        pd.DataFrame({"cases": [12, "s", "n", "r"]}),
        str(tmp_path / "a.dta"),
        variable_value_labels=letters,
        missing_user_values={"cases": list("snr")},
    )
    for name in ("a.sav", "a.dta"):
        assert columns(fd.read_table(tmp_path / name)) == {
            "cases": [12, None, None, None],
            "cases_flag": [None, "suppressed", "missing", None],
        }


def test_statas_years_are_whole_numbers(tmp_path):
    years = pd.DataFrame({"year": pd.to_datetime(["2018", "2019"])})
    years.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"year": "ty"})
    assert fd.read_table(tmp_path / "a.dta")["year"].tolist() == [2018, 2019]


def test_rs_classes():
    assert columns(fd.read_table(FOLDER / "r_classes.rds").drop(columns=["area", "x"])) == {
        "people": [1200, None, 5],
        "kind": ["urban", "rural", "town"],
        "cases": [12, None, 40],
        "cases_flag": [None, "suppressed", None],
        "at": [pd.Timestamp("2020-01-01"), None, pd.Timestamp("2020-07-01")],
        "day": [pd.Timestamp("2020-01-01"), None, pd.Timestamp("2020-01-02")],
        "z": [-1, 0, 1],
    }


def test_the_na_that_reticulate_passes_for_a_whole_number_is_empty():
    data = pd.DataFrame({"id": ["a", "b"], "cases": np.int32([12, -(2**31)]), "people": [900, 100]})
    found = fd.expected_counts(
        data, region="id", cases="cases", population="people", censored=(1, 9)
    )
    assert found["cases"].isna().tolist() == [False, True]
    assert found["cases_high"][1] == 9
    assert data["cases"][1] == -(2**31)


def test_an_r_file_has_the_encoding_of_its_header(tmp_path):
    rdata.write_rds(
        file := tmp_path / "a.rds", pd.DataFrame({"a": ["Dona"]}, dtype=object), compression=None
    )
    native = struct.pack(">II", 9, 4) + "Doña".encode("cp1252")
    content = file.read_bytes().replace(b"\0\0\0\x05UTF-8", b"\0\0\0\x06CP1252")
    start = content.index(b"Dona") - 8
    file.write_bytes(content[:start] + native + content[start + 12 :])
    assert fd.read_table(file)["a"].tolist() == ["Doña"]


@pytest.mark.parametrize("name", ["data_and_map.RData", "sp_map.rds"])
def test_rs_maps_are_refused_with_the_way_to_save_them(name, recwarn):
    with pytest.raises(fd.InputError, match="GeoPackage, with sf::st_write"):
        fd.Graph.from_file(FOLDER / name, id="area")


def test_old_stata_and_dbase_files_take_an_encoding(tmp_path):
    raw = pd.DataFrame({"name": ["Łódź".encode("cp1250").decode("latin-1")]})
    raw.to_stata(tmp_path / "a.dta", write_index=False, version=114)
    assert fd.read_table(tmp_path / "a.dta", encoding="cp1250")["name"].tolist() == ["Łódź"]
    pyogrio.write_dataframe(
        pd.DataFrame({"name": ["Côte-d\x92Or"]}), file := tmp_path / "a.dbf", encoding="ISO-8859-1"
    )
    file.with_suffix(".cpg").unlink(missing_ok=True)
    with pytest.warns(fd.InputWarning, match="read as Windows-1252"):
        assert fd.read_table(file)["name"].tolist() == ["Côte-d’Or"]


def test_the_encoding_that_a_sas_file_states_is_used():
    found = columns(fd.read_table(FOLDER / "latin2.sas7bdat.xz"))
    assert found == {"name": ["Łodz", "Ash"], "cases": [3, None]}
    source = datafiles.Source(Path("a.sas7bdat"), b"", "SAS")  # as pandas hands SAS's own files on
    frame, _ = datafiles._decoded(pd.DataFrame({"name": ["\xa3"]}), {}, source, "cp1250")
    assert frame["name"].tolist() == ["Ł"]


def test_a_formula_without_a_stored_value_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["area", "cases", "share"], ["a", 3, 0.115], ["b", "=4+5", 0.2]):
        book.active.append(row)
    book.active["C2"].number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(fd.InputWarning, match="cell B3 of a.xlsx has a formula"):
        assert fd.read_table(tmp_path / "a.xlsx")["share"][0] == 0.115


def test_a_formula_after_a_semicolon_is_made_harmless():
    with pytest.warns(fd.InputWarning, match="apostrophe"):
        assert csv_text(pd.DataFrame({"name": ["x;=1+1;"]})) == "name\nx;'=1+1;\n"
