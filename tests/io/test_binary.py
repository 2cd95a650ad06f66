"""Workbooks and Parquet files."""

import datetime
import decimal
import io
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import fastfhs as ff

from .files import days, heard, positions, prices, rows

HEAD = ["portfolio", "instrument", "exposure"]


def workbook(edit=None, **sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    if edit:
        edit(book)
    book.save(stream)
    return stream.getvalue()


def patched(content, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


@pytest.fixture
def panel(returns):
    return (1 + returns.head(5)).cumprod().round(6).rename_axis("date")


@pytest.mark.parametrize("write", ["to_excel", "to_parquet"])
def test_what_pandas_writes(panel, write):
    long = panel.rename_axis(columns="ticker").stack().to_frame("close").reset_index()
    stacked = pd.concat({"Open": panel * 2, "Close": panel}, axis=1)
    for frame in (panel, panel.rename_axis(None), panel.reset_index(), long, stacked):
        getattr(frame, write)(stream := io.BytesIO())
        table = prices(stream.getvalue())
        assert (days(table), list(table), rows(table)) == (days(panel), list(panel), rows(panel))


def test_a_sheet_as_people_keep_it():
    lines = [["Report"], [], [None, *HEAD], [None, 7, "NA", 1.234], [None, "x", 7203, "1.000,5"]]

    def pad(book):
        book["Book"]["B4"].number_format = "000"

    content = workbook(pad, Notes=[["Read me"]], Book=lines)
    assert rows(positions(content)) == [["007", "NA", 1.234], ["x", "7203", 1000.5]]


def test_two_likely_sheets_need_the_option():
    content = workbook(Old=[HEAD, ["x", "A", 1]], New=[HEAD, ["x", "A", 2]])
    with pytest.raises(ff.InputError, match=r"'Old', 'New'.*--positions-sheet"):
        positions(content)
    with pytest.raises(ff.InputError, match="no sheet 'Newer'"):
        positions(content, sheet="Newer")
    assert rows(positions(content, sheet="New")) == [["x", "A", 2]]


def test_a_sheet_of_rows_without_a_header_is_mentioned():
    with pytest.warns(ff.DataWarning, match="ignored the numbers in 'More'"):
        positions(workbook(Book=[HEAD, ["x", "A", 1]], More=[["x", "B", 2]]))


def test_formulas_need_a_saved_value():
    content = workbook(Book=[HEAD, ["x", "A", 1], ["x", "B", "=C2*2"]])
    with pytest.raises(ff.InputError, match=r"sheet 'Book', line 3.*no saved value"):
        positions(content)
    saved = patched(content, b"<f>C2*2</f>", b"<f>C2*2</f><v>2</v>")
    assert list(positions(saved)["exposure"]) == [1, 2]


def test_rows_outside_the_stated_range_are_read():
    content = workbook(Book=[HEAD, ["x", "A", 1], ["x", "B", 2]])
    assert len(positions(patched(content, b"A1:C3", b"A1:C2"))) == 2


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    lines = [["date", "A"], [datetime.date(2024, 12, 1), 1], ["15/01/2024", 2]]
    with pytest.raises(ff.InputError, match=r"line 3.*not written like"):
        prices(workbook(Prices=lines))


def test_parquet_types():
    frame = pd.DataFrame(
        {
            "date": [datetime.date(2024, 1, 2)] * 2,
            "account": [7, 8],
            "ticker": pd.Categorical(["NA", "B"]),
            "exposure": [decimal.Decimal("1.234"), decimal.Decimal("-2.000")],
            "tags": [["a"], ["b"]],
        }
    )
    day = pd.Timestamp("2024-01-02")
    table, _ = heard(positions, frame.to_parquet())
    assert rows(table) == [[day, "7", "NA", 1.234], [day, "8", "B", -2]]
    for column in ("account", "ticker", "exposure", "date"):
        blank = frame.assign(**{column: frame[column].where([True, False])})
        with pytest.raises(ff.InputError, match=f"row 2, column '{column}'.*blank"):
            positions(blank.to_parquet())


def test_parquet_dates_keep_their_zone(panel):
    assert days(prices(panel.tz_localize("Asia/Tokyo").to_parquet())) == days(panel)


@pytest.mark.parametrize(("module", "extra"), [("openpyxl", "excel"), ("pyarrow", "parquet")])
def test_a_missing_extra_is_named(panel, monkeypatch, module, extra):
    content = workbook(Book=[HEAD]) if extra == "excel" else panel.to_parquet()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ff.InputError, match=rf"pip install 'fastfhs\[{extra}\]'"):
        prices(content)
