"""The files of statistical programs, and those that are refused by their format's name."""

import contextlib
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pyreadstat
import pytest
import rdata
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from support.files import damaged

import fastdagar as fd

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.InputWarning")
FRAME = pd.DataFrame(
    {
        "fips": ["06001", "06003", "06005"],
        "name": ["Doña Ana", "Alpine", "Amador"],
        "cases": [1234, 0, 7],
        "rate": [0.5, np.nan, 1.403],
    }
)


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("counts")
    sheet.write_merge(0, 0, 0, 3, "A title")
    for row, cells in enumerate([list(FRAME), *FRAME.to_numpy().tolist()], 2):
        for column, cell in enumerate(cells):
            if row > 2 and column == 0:
                sheet.write(row, 0, int(cell), xlwt.easyxf(num_format_str="00000"))
            elif cell == cell:
                sheet.write(row, column, cell)
    book.save(str(path))


WRITERS = {
    "xls": write_xls,
    "old.dta": lambda path: FRAME.to_stata(path, write_index=False, version=114),
    "dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, str(path), compress=True),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, str(path)),
    "rds": lambda path: rdata.write_rds(path, FRAME.astype({"fips": object, "name": object})),
    "RData": lambda path: rdata.write_rda(
        path, {"n": np.arange(3), "all": {"data": FRAME.astype({"fips": object, "name": object})}}
    ),
    "dbf": lambda path: pyogrio.write_dataframe(FRAME, path),
    "feather": FRAME.to_feather,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for suffix, write in WRITERS.items():
        write(folder / f"table.{suffix}")
    return folder


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_same_table_whatever_its_name(folder, suffix):
    (copy := folder / "copy").write_bytes((folder / f"table.{suffix}").read_bytes())
    pd.testing.assert_frame_equal(fd.read_table(copy), FRAME)


@given(data=st.data(), suffix=st.sampled_from(list(WRITERS)))
def test_damaged_files_raise_nothing_but_input_errors(folder, data, suffix):
    (copy := folder / "copy").write_bytes(
        data.draw(damaged((folder / f"table.{suffix}").read_bytes()))
    )
    with contextlib.suppress(fd.InputError):
        assert isinstance(fd.read_table(copy), pd.DataFrame)


def test_value_labels_name_categories_and_hidden_counts_and_leave_codes(tmp_path):
    frame = pd.DataFrame({"county": [1, 3], "sex": [2, 1], "n": [-1, 12]}, dtype="int8")
    labels = {"county": {1: "Ash", 3: "Elm"}, "sex": {1: "m", 2: "f"}, "n": {-1: "Suppressed"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    for name in ("a.dta", "a.sav"):
        first = fd.read_table(tmp_path / name).iloc[0].dropna().to_dict()
        assert first == {"county": "1", "county_label": "Ash", "sex": "f", "n_flag": "suppressed"}


def test_an_absent_library_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(fd.InputError, match=r"SPSS.*fastdagar\[formats\]"):
        fd.read_table(folder / "table.sav")


def zipped(*names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"\x89PNG\r\n", "PNG"),
        (b"SQLite format 3\0", "SQLite"),
        (b'[["NAME","B01"],\n["a","1"]]', "JSON"),
        (b'<?xml version="1.0"?>\n<Data/>', "XML"),
        ("<!DOCTYPE html>\n<p>Sign in".encode("utf-16"), "HTML"),
        (b'AXIS-VERSION="2006";\n', "PC-Axis"),
        (b"version https://git-lfs", "Git LFS"),
        (zipped("mimetype", "content.xml"), "OpenDocument"),
        (zipped("[Content_Types].xml", "word/document.xml"), "Word"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(300), "SAS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(tmp_path, content, name):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(fd.InputError, match=name):
        fd.read_table(tmp_path / "table.csv")
