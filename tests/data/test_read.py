import contextlib
import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import pce_econ as pe
from pce_econ.data import _files, select_series, write_table
from pce_econ.errors import DataError

CLEAN = "date,gdp,taux é\n1966Q3,1234.5,-0.25\n1966Q4,1240.25,\n1967Q1,1251,1.5\n"
QUARTERS = pd.period_range("1966Q3", periods=3, freq="Q", name="date")
EXPECTED = pd.DataFrame({"gdp": [1234.5, 1240.25, 1251], "taux é": [-0.25, np.nan, 1.5]}, QUARTERS)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")

    def read(content, name="data.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return pe.read_data(folder / name, **options)

    return read


def dated(labels, name="date"):
    return f"{name};y\n" + "".join(f"{label};{row}\n" for row, label in enumerate(labels))


MESSY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped": CLEAN.replace(",", ";").replace(".", ",").replace(";12", ";1.2"),
    "quoted groups": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "US data, quarterly, adjusted\nBase year,2005\n\n"
    + CLEAN
    + "\nSource: table 1.1.5\n",
    "units": CLEAN.replace("é\n", "é\n,billions,per cent\n"),
    "empty rows": CLEAN.replace("\n1966Q4", "\n\n,,\n1966Q4") + ",,\n",
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "aligned": 'date   gdp  "taux é"\n1966Q3 1234.5  -0.25\n 1966Q4 1240.25  NA\n1967Q1 1251 1.5\n',
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "minus sign": CLEAN.replace("-", "−"),
    "unnamed dates": CLEAN.removeprefix("date"),
    "r row names": CLEAN.removeprefix("date,"),
    "row numbers": "".join(
        f"{n},{r}\n" for n, r in zip(["", 1, 2, 3], CLEAN.splitlines(), strict=True)
    ),
    "reversed": "\n".join(CLEAN.splitlines()[at] for at in (0, 3, 2, 1)),
    "two date columns": CLEAN.replace("date", "Year,Quarter")
    .replace("1966Q4", ",4")
    .replace("6Q", "6,")
    .replace("7Q", "7,"),
    **{f"mark {m}": CLEAN.replace(",\n", f",{m}\n") for m in ("NA", "#N/A", ".", "..", "NaN", "-")},
}


@pytest.mark.parametrize("kind", MESSY)
def test_a_messy_file_gives_the_clean_result(read, kind):
    assert_frame_equal(read(MESSY[kind]), EXPECTED)


@pytest.mark.parametrize(
    "spell",
    [
        *(
            lambda p, form=form: p.strftime(form)
            for form in ("%Yq%q", "%Y-Q%q", "%Y:%q", "%Y:0%q", "%Y.%q", "Q%q %Y", "%Y%q", "%qQ%y")
        ),
        *(
            lambda p, form=form, how=how: p.to_timestamp(how=how).strftime(form)
            for how in ("start", "end")
            for form in (
                *("%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d"),
                *("%Y-%m", "%b-%y", "%d %B %Y", "%b %d, %Y", "%YM%m", "%Y%m"),
            )
        ),
        lambda p: p.year + (p.quarter - 1) / 4,
        lambda p: (p.start_time - pd.Timestamp("1899-12-30")).days,
        lambda p: f"{p.year}:{['I', 'II', 'III', 'IV'][p.quarter - 1]}",
    ],
)
def test_spellings_of_quarters(read, spell):
    quarters = pd.period_range("1966Q1", periods=9, freq="Q")
    assert read(dated(map(spell, quarters))).index.equals(quarters)


@pytest.mark.parametrize(
    ("frequency", "form"),
    [
        ("M", "%Y:%m"),
        ("M", "%d/%m/%Y"),
        ("Y", "%Y"),
        ("Y", "%Y-%m-%d"),
        ("D", "%m/%d/%Y"),
        ("W", "%Y-%m-%d"),
    ],
)
def test_other_frequencies(read, frequency, form):
    periods = pd.period_range("1999-01-01", periods=15, freq=frequency)
    assert read(dated(periods.strftime(form))).index.equals(periods)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dated(["1966Q1", "1966Q2", "1966Q4"]), "gap between 1966Q2 and 1966Q4"),
        (dated(["1966-01-01", "1966-04-01", "1966-10-01"]), "gap between 1966Q2 and 1966Q4"),
        (dated(["1966:3", "1966:4", "1967:2"]), "gap between 1966Q4 and 1967Q2"),
        (dated([1, 2, 4], "period"), "gap between 2 and 4"),
        (dated(["1966Q1", "1966Q2", "1966Q2"]), "1966Q2 appears more than once"),
        (dated(["1966Q1", "1966Q2", "1966Q5"]), "'1966Q5' in row 4 is not a date"),
        (dated(["1966Q1", "", "1966Q3"]), "row 3 is not a date"),
        (dated(["01/01/1966", "01/02/1966", "01/03/1966"]), "ambiguous.*dayfirst"),
        ("a;b\n1,234;2\n5,678;3\n", "'1,234' in row 2 is ambiguous"),
        ("a;b\n1.234;2\n5.678;3\n", "'1.234' in row 2 is ambiguous"),
        ("a;b\n1.5;2\n5,6;3\n", "decimal points .* and decimal commas"),
        ("a,b\n1,5,2\n3,4\n", "Row 2 has 3 cells"),
        ("a,b\n1.5,2\n3.5\n", "Row 3 has 1 cells"),
        ("a,b\n1,2\n,\n3,4\n", "Row 3 is empty"),
        ("a,b\n-,-\n3,4\n", "Row 2 is empty"),
        ("a,b\n1,2\n3,4x\n", "'4x' in row 3 of 'b'"),
        ("a,b\n1,2%\n3,4%\n", "'2%' in row 2"),
        ("a\n#DIV/0!\n1\n2\n", "'#DIV/0!' in row 2"),
        ("a\n1\n2\n3.o\n", "'3.o' in row 4"),
        ("a,b\n1,2\n3,1e999\n", "row 3 of 'b'"),
        ("a,b\n1,2\n3,-999\n", r"missing=\[-999\]"),
        ("a,a\n1,2\n", "More than one column is named 'a'"),
        ("a,,c\n1,2,3\n", "after 'a' has no name"),
        ("1,2\n3,4\n", "No row of names"),
        ("1,2\na,b\n3,4\n", "No row of names"),
        ('a,b\n1,"2\n3,4\n', "data.csv"),
        ("a,b\n", "no numbers"),
        ("", "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01", "not readable text"),
        (b"PK\x03\x04 cut short", "not a readable Excel workbook"),
        (b"MATLAB 5.0 MAT-file, cut short", "not a readable .mat file"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_reason(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    days = dated(["01/01/1966", "01/02/1966", "01/03/1966"])
    assert read(days, dayfirst=True).index.freqstr == "M"
    assert read(days, dayfirst=False).index.freqstr == "D"
    assert read("a;b\n1,234;2\n", decimal=",").a[0] == 1.234
    assert read("a;b\n1,234;2\n", decimal=".").a[0] == 1234
    assert read("a,b\n1,x\n3,-999\n", missing=[-999, "x"]).b.isna().all()
    assert read("a,b\n1,2\n3,-999\n", missing=[]).b[1] == -999
    assert list(read("Yields\ndate,2,10\n1966,1,2\n", header=2)) == ["2", "10"]
    assert list(read("A,b\n1,2\n3,4x\n", columns=["a"])) == ["a"]
    assert list(read("ввп\n1\n".encode("cp1251"), encoding="cp1251")) == ["ввп"]
    gap = dated(["1966Q1", "1966Q3", "1966Q4"])
    np.testing.assert_array_equal(read(gap, fill_gaps=True).y, [0, np.nan, 1, 2])
    assert len(read(gap, start="1966Q3")) == 2
    assert len(pe.read_data(read(gap, dates=False))) == 3


def test_samples_by_date_and_by_row():
    data = pe.us_macro()
    expected = data.loc["1966Q1":"1970Q4"]
    for options in (
        {"start": "1966Q1", "end": "1970:4"},
        {"start": 1966, "end": "1970"},
        {"start": dt.date(1966, 1, 1), "end": pd.Period("1970Q4")},
        {"start": "1966-01-01", "nobs": 20},
        {"first_obs": 29, "nobs": 20},
    ):
        assert_frame_equal(pe.read_data(data, **options), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1950Q1"}, "outside the data"),
        ({"start": "1970Q1", "end": "1969Q1"}, "would run from row 45 to row 41"),
        ({"end": "01/02/1970"}, "is not a date"),
        ({"first_obs": 0}, "at least 1"),
        ({"first_obs": 200, "nobs": 5}, "203 rows"),
        ({"first_obs": 2, "start": "1966Q1"}, "only one of"),
        ({"start": "1966Q1", "dates": False}, "no dates"),
    ],
)
def test_a_sample_that_does_not_exist_is_refused(options, message):
    with pytest.raises(pe.InputError, match=message):
        pe.read_data(pe.us_macro(), **options)


def test_frames_are_read_as_files_are():
    for source in (
        EXPECTED.iloc[::-1],
        EXPECTED.to_timestamp(how="end"),
        EXPECTED.to_timestamp().tz_localize("US/Eastern"),
        EXPECTED.to_timestamp().reset_index(),
        EXPECTED.reset_index(),
        EXPECTED.set_axis(QUARTERS.astype(str)),
        EXPECTED.astype("Float64"),
        EXPECTED.assign(year=QUARTERS.year, quarter=QUARTERS.quarter).set_index(
            ["year", "quarter"]
        ),
        dict(EXPECTED),
    ):
        assert_frame_equal(pe.read_data(source), EXPECTED)
    with pytest.raises(DataError, match="gap"):
        pe.read_data(EXPECTED.dropna())
    with pytest.raises(DataError, match="matched by name"):
        pe.read_data(np.ones((3, 2)))


def test_years_under_any_name_are_checked(read):
    years = [1966 + quarter / 4 for quarter in range(12)]
    assert list(read(dated(years[::-1], "t")).y) == list(range(11, -1, -1))
    with pytest.raises(DataError, match="gap between 1969 and 1971"):
        pe.read_data(pd.Series(1.0, range(1966, 1980)).drop(1970))


def test_series_that_only_resemble_dates_stay_series():
    frame = pd.DataFrame({"y": [1966.0, 1967, 1968], "q": [1.0, 2, 3], "time": [0.3, 0.4, 0.2]})
    assert_frame_equal(pe.read_data(frame), frame)


def test_select_series_matches_by_name():
    frame = pd.DataFrame({"Y": [1], "y": [2], " Hours ": [3], "note": ["x"], "big": [np.inf]})
    assert select_series(frame, ["hours", "y", "Y"]).iloc[0].to_dict() == {
        "hours": 3,
        "y": 2,
        "Y": 1,
    }
    for table, names, message in [
        (frame, ["hour"], "Did you mean ' Hours '"),
        (frame[["Y"]], ["y", "Y"], "lack a series"),
        (frame, ["y "], "could each be"),
        (frame, ["hours", "HOURS"], "asked for twice"),
        (frame, ["note"], "not real numbers"),
        (frame, ["big"], "infinite"),
    ]:
        with pytest.raises(DataError, match=message):
            select_series(table, names)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("US")
    for row in [["A title"], [], ["Date", "gdp", "taux é"]]:
        sheet.append([None, *row])
    for period, (gdp, rate) in EXPECTED.iterrows():
        sheet.append([None, period.start_time, gdp, "#N/A" if np.isnan(rate) else rate])
    book.save(path)
    assert_frame_equal(pe.read_data(path), EXPECTED)
    book.copy_worksheet(sheet)["C5"] = "=C4*2"
    book.save(path)
    assert_frame_equal(pe.read_data(path, sheet="US"), EXPECTED)
    with pytest.raises(DataError, match="sheet="):
        pe.read_data(path)
    with pytest.raises(DataError, match=r"'=C4\*2' in row 5"):
        pe.read_data(path, sheet="US Copy")


def test_old_workbooks(request):
    pytest.importorskip("xlrd")
    assert_frame_equal(pe.read_data(request.path.parents[1] / "fixtures" / "data.xls"), EXPECTED)


def test_mat_files(tmp_path):
    path = tmp_path / "data.mat"
    scipy.io.savemat(path, {"y": [[1.0], [2.0]], "s": {"c": [3, 4]}, "beta": 0.99, "m": np.eye(2)})
    assert pe.read_data(tmp_path / "data").to_dict("list") == {"y": [1, 2], "c": [3, 4]}
    scipy.io.savemat(path, {"y": [1.0, 2.0], "c": [3, 4, 5]})
    assert list(pe.read_data(path, columns="c").c) == [3, 4, 5]
    with pytest.raises(DataError, match="y has 2, c has 3"):
        pe.read_data(path)


def test_the_smets_wouters_files_agree(third_party_data):
    table = pe.read_data(third_party_data("sw07_us.csv"))
    matlab = pe.read_data(third_party_data("usmodel_data.mat"), first_obs=75, columns=table.columns)
    np.testing.assert_array_equal(matlab, table)


def test_m_files(read):
    script = """clear all; % y = [9 9 9];
    INIT__ = '1966Q3'; NAMES__ = {'y'; 'c'};
    %{
    h = [0 0 0];
    %}
    data = [1, -2   % first row
            3 4e-1; 5 ...
            NaN];
    y = data(:, 1); c = data(1:end,2)
    h = [1 -2 +.5]';
    """
    expected = {"y": [1.0, 3, 5], "c": [-2, 0.4, np.nan], "h": [1, -2, 0.5]}
    assert_frame_equal(read(script, "data.m"), pd.DataFrame(expected, QUARTERS))


@pytest.mark.parametrize(
    "line",
    [
        "y = 100 * y;",
        "y(2) = 0;",
        "c = [1 - 2];",
        "c = [1 2; 3];",
        "c = y(:, 3);",
        "c = [1 2",
        "disp(y)",
    ],
)
def test_an_m_file_that_computes_is_refused(read, line):
    with pytest.raises(DataError, match="Line 2 .* never executed"):
        read(f"y = [1 2];\n{line}\n", "data.m")


def test_missing_and_oversized_files(read, tmp_path, monkeypatch):
    for path in (tmp_path / "absent.csv", tmp_path, "", "a\0b"):
        with pytest.raises(DataError, match="Cannot read"):
            pe.read_data(path)
    monkeypatch.setattr(_files, "MAX_BYTES", 10)
    with pytest.raises(DataError, match="past the limit"):
        read(CLEAN)


@settings(max_examples=400)
@given(
    st.sampled_from(
        [CLEAN, MESSY["grouped"], MESSY["two date columns"], "a\n1\n2\n", "y=[1 2];\nc=y';"]
    ),
    st.lists(
        st.tuples(st.integers(0, 70), st.integers(0, 9), st.text(',;."\n\t -0Q19e[]²', max_size=4)),
        max_size=4,
    ),
)
def test_a_mutated_file_gives_a_table_or_a_message(read, text, edits):
    name = "data.m" if text.startswith("y=") else "data.csv"
    for at, cut, new in edits:
        text = text[:at] + new + text[at + cut :]
    with contextlib.suppress(DataError):
        frame = read(text, name)
        assert frame.size and frame.index.is_unique and frame.index.is_monotonic_increasing


@given(
    st.lists(st.floats(allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from(["csv", "tsv"]),
)
def test_written_numbers_are_read_back_exactly(tmp_path_factory, values, suffix):
    path = tmp_path_factory.getbasetemp() / f"written.{suffix}"
    frame = pd.DataFrame({"=a": values, "b": 0.5})
    write_table(frame, path)
    assert_frame_equal(pe.read_data(path, missing=[]), frame, check_exact=True)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_written_text_is_never_a_formula(tmp_path, name):
    frame = pd.DataFrame({"=A1": [-1.5], "note": ["@SUM(1)"]}, pd.Index(["+1+1"], name="-x"))
    write_table(frame, tmp_path / name)
    back = (pd.read_csv if name.endswith("csv") else pd.read_excel)(tmp_path / name)
    assert back.iloc[0].to_dict() == {"'-x": "'+1+1", "'=A1": -1.5, "note": "'@SUM(1)"}
