"""Workbooks and Parquet files, made and checked by openpyxl and pandas."""

import sys
import warnings
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.chart import LineChart, Reference

import gpdm_torch as gt
from gpdm_torch.data.formats import limits
from tests.data.formats.samples import TEXTS, markers, saved, walking_markers

START = datetime(2024, 3, 5, 10)
KEPT = [0, 1, 2, 3, 6, 7, 8, 9]


def filled(path, value=7.5, **options):
    recording = gt.read(path, **options)
    values = recording.values.copy()
    values[:, recording.signals] = np.nan_to_num(values[:, recording.signals], nan=value)
    gt.write(recording.with_values(values), path)
    return path


def workbook(path):
    book = openpyxl.Workbook()
    notes = book.active
    notes.title = "notes"
    notes.append(["mass", 70.5, "=AVERAGE('left leg'!C3:C10)", "=B1*2", '="C10"'])
    sheet = book.create_sheet("left leg")
    sheet.append(["Walk of S01"])
    sheet.append(["time", "subject", "knee", "=hip", None, "remark"])
    sheet["D2"].data_type = "s"
    for i in KEPT:
        sheet.append([START + timedelta(seconds=i / 10), "007", i + 0.5, 2 * i + 0.25])
    sheet["C4"], sheet["D5"], sheet["F9"] = None, "#DIV/0!", "=C9+D3"
    sheet["A12"], sheet["C12"] = "mean", "=AVERAGE(C3:C10)"
    sheet["C4"].number_format = "0.00"
    chart = LineChart()
    chart.add_data(Reference(sheet, 3, 3, 3, 10))
    notes.add_chart(chart)
    book.save(path)
    return path


def test_a_workbook_s_other_sheets_and_cells_pass_through(tmp_path):
    path = workbook(tmp_path / "a.xlsx")
    recording = gt.read(path)
    assert (recording.channels, recording.fps, np.isnan(recording.values).sum()) == (["knee", "=hip"], 10, 6)
    notes, sheet = openpyxl.load_workbook(filled(path))
    assert [cell.value for cell in sheet["A"][2:12]] == [START + timedelta(seconds=i / 10) for i in range(10)]
    assert [cell.value for cell in sheet[7]][1:4] == ["007", 7.5, 7.5]
    assert (sheet["C4"].value, sheet["C4"].number_format, sheet["D5"].value) == (7.5, "0.00", 7.5)
    assert (sheet["A1"].value, sheet["D2"].data_type) == ("Walk of S01", "s")
    assert (sheet["F11"].value, sheet["C14"].value) == ("=C11+D3", "=AVERAGE(C3:C12)")
    assert [cell.value for cell in notes[1]] == ["mass", 70.5, "=AVERAGE('left leg'!C3:C12)", "=B1*2", '="C10"']
    assert b"$C$3:$C$12" in zipfile.ZipFile(path).read("xl/charts/chart1.xml")


def test_the_results_of_formulas_are_read_and_kept(tmp_path):
    book = openpyxl.Workbook()
    for row in [["a", "b"], [1.5, "=A2*2"], [None, 4.5], [3.5, "=A4*2"]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(gt.GpdmError, match=r"Line 2, column 2: '=A2\*2'"):
        gt.read(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v></v>", b"<v>3</v>").replace(b"<v/>", b"<v>3</v>"))
    assert pd.read_excel(filled(tmp_path / "b.xlsx")).to_numpy().tolist() == [[1.5, 3], [7.5, 4.5], [3.5, 3]]
    assert openpyxl.load_workbook(tmp_path / "b.xlsx").active["B2"].value == "=A2*2"


def test_one_of_several_sheets_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in ("walk", "run"):
            pd.DataFrame({name: [1.5, nan, 2.5]}).to_excel(book, sheet_name=name)
    with pytest.raises(gt.GpdmError, match=r"\(walk, run\)\. Name it with --key"):
        gt.read(tmp_path / "a.xlsx")
    sheets = pd.read_excel(filled(tmp_path / "a.xlsx", key="run"), None)
    assert (sheets["run"]["run"][1], sheets["walk"]["walk"].isna().sum()) == (7.5, 1)


@pytest.mark.filterwarnings("ignore:.*taken for gaps")
@pytest.mark.parametrize("name", [name for name in TEXTS if name.endswith(("csv", "tsv"))])
def test_an_export_that_was_saved_as_a_workbook_reads_and_fills_alike(tmp_path, name):
    book = openpyxl.Workbook()
    for line in TEXTS[name].splitlines():
        cells = line.replace('"', "").split("\t" if name.endswith("tsv") else ",")
        book.active.append([float(c) if c.lstrip("-").replace(".", "").isdigit() else c or None for c in cells])
    book.save(tmp_path / "a.xlsx")
    text = saved(tmp_path, name, TEXTS[name])
    for _ in range(2):
        with warnings.catch_warnings(action="ignore"):
            expected, found = gt.read(text), gt.read(tmp_path / "a.xlsx")
            filled(text), filled(tmp_path / "a.xlsx")
        assert (found.channels, found.fps) == (expected.channels, expected.fps)
        assert_array_equal(found.values, expected.values)


def test_a_new_workbook_s_names_stay_text(tmp_path):
    recording = markers(walking_markers(5, 2), ["=1+1", "@b"])
    gt.write(recording, tmp_path / "a.xlsx")
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "a.xlsx").active[1]} == {"s"}
    again = gt.read(tmp_path / "a.xlsx")
    assert (again.channels, again.fps) == (recording.channels, 60)
    assert_allclose(again.values, recording.values)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv"])
@given(st.integers(0, 2**32), st.sampled_from(["dates", "seconds", "rows"]), st.booleans())
def test_pandas_finds_its_table_whole_again(tmp_path_factory, suffix, seed, clock, levels):
    random = np.random.default_rng(seed)
    index = {
        "dates": pd.date_range(START, periods=30, freq="40ms", name="when"),
        "seconds": pd.Index(np.arange(30) / 8, name="time"),
        "rows": pd.Index(np.arange(30)),
    }[clock]
    columns = pd.MultiIndex.from_product([["a", "b"], ["x", "y"]], names=["part", "axis"]) if levels else list("abcd")
    whole = pd.DataFrame(random.normal(size=(30, 4)).round(6), index, columns)
    table = whole.mask(np.pad(random.random((28, 4)) < 0.2, ((1, 1), (0, 0)))).drop(index[random.integers(1, 29, 3)])
    path = tmp_path_factory.getbasetemp() / f"table.{suffix}"
    getattr(table, f"to_{suffix.replace('xlsx', 'excel')}")(path)
    recording = gt.read(path)
    assert recording.channels == (["a_x", "a_y", "b_x", "b_y"] if levels else columns)
    assert_array_equal(recording.values, table.reindex(index))
    gt.write(recording.with_values(whole), path)
    options = {} if suffix == "parquet" else {"index_col": 0, "header": [0, 1] if levels else 0}
    again = getattr(pd, f"read_{suffix.replace('xlsx', 'excel')}")(path, **options)
    assert_allclose(again, whole)
    assert (pd.to_datetime(again.index) if clock == "dates" else again.index).tolist() == index.tolist()


def test_a_parquet_file_keeps_its_types_and_its_other_columns(tmp_path):
    table = pd.DataFrame(
        {
            "frame": np.int32([0, 0, 1, 2, 2]),
            "track": pd.Categorical(list("abbab")),
            "x": np.float32([1.5, 2.5, np.inf, 4.5, 5.5]),
            "y": pd.array([1, 2, None, 4, 5], "Int64"),
            "score": np.float16([0.95, 0.95, 0.1, 0.95, 0.95]),
            "tags": [["p"], [], None, ["q", "r"], []],
        }
    )
    table.to_parquet(tmp_path / "a.parquet", compression="zstd")
    again = pd.read_parquet(filled(tmp_path / "a.parquet", min_likelihood=0.9))
    assert again["track"].tolist() == list("ababab")
    assert (again["x"].tolist(), again["y"].tolist()) == ([1.5, 2.5, 7.5, 7.5, 4.5, 5.5], [1, 2, 7.5, 7.5, 4, 5])
    assert again.dtypes.astype(str).tolist() == ["int32", "category", "float32", "float64", "float16", "object"]
    assert (list(again["tags"][4]), float(again["score"][3]) > 0.9) == (["q", "r"], True)
    assert pq.ParquetFile(tmp_path / "a.parquet").metadata.row_group(0).column(0).compression == "ZSTD"


@pytest.mark.parametrize(("suffix", "library"), [("xlsx", "openpyxl"), ("parquet", "pyarrow")])
def test_a_missing_extra_gives_its_install_command(tmp_path, monkeypatch, suffix, library):
    gt.write(np.eye(2), tmp_path / f"a.{suffix}")
    for name in [name for name in sys.modules if name.partition(".")[0] == library]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(gt.GpdmError, match=rf"pip install {library}.*gpdm-torch\[{suffix}\]"):
        gt.read(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_damage_and_size_give_clear_errors(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"a.{suffix}"
    gt.write(markers(walking_markers(20, 2)), path)
    content = path.read_bytes()
    random = np.random.default_rng(0)
    refused = 0
    for trial in range(60):
        damaged = bytearray(content[: random.integers(1, len(content))] if trial % 4 == 0 else content)
        damaged[random.integers(len(damaged))] ^= 0x55
        try:
            with warnings.catch_warnings(action="ignore"):
                gt.read(saved(tmp_path, path.name, bytes(damaged)))
        except gt.GpdmError:
            refused += 1
    assert refused >= 15
    monkeypatch.setattr(limits, "MAX_VALUES", 100)
    with pytest.raises(gt.GpdmError, match="values are over the limit"):
        gt.read(saved(tmp_path, path.name, content))
