"""Files as people really have them give the clean file's rows, or an error that names the cause."""

import csv
import gzip
import io
import re
from contextlib import suppress
from datetime import date, datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dart_assets.errors import InputError
from dart_assets.markets import NYISO, get_market
from dart_assets.sources.tables import containers
from dart_assets_tests.sources.conftest import around
from dart_assets_tests.sources.test_contract import REPORTS
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, TIME, assert_same, in_order
from dart_assets_tests.support.operator_files import workbook

NAME = "20241103damlbmp_zone.csv"
TABLE = "day_ahead_prices"
TABLES = around("nyiso", AUTUMN)
# Prices above a thousand, so that separators have something to separate.
PRICES = files.of_day(TABLES[TABLE], NYISO, AUTUMN).eval("lmp = lmp + 1200")
CLEAN = files.damlbmp({TABLE: PRICES}, AUTUMN)
HEADER, *ROWS = csv.reader(CLEAN.decode().splitlines())


def saved(rows=ROWS, header=HEADER, delimiter=",", time=None, number=str, zone=str, **options):
    stamp = (lambda text: time(datetime.strptime(text, "%m/%d/%Y %H:%M"))) if time else str
    buffer = io.StringIO()
    body = [[stamp(row[0]), zone(row[1]), row[2], *map(number, row[3:])] for row in rows]
    csv.writer(buffer, delimiter=delimiter, **options).writerows([header, *body])
    return buffer.getvalue()


def continental(text):
    return f"{float(text):,.2f}".translate(str.maketrans(",.", ".,"))


LONG_NAMES = {"LONGIL": "Long Island", "N.Y.C.": "zone j", "HUD VL": "G - Hudson Valley", "WEST": " west "}
VARIANTS = {
    "byte-order mark": saved().encode("utf-8-sig"),
    "UTF-16 with tabs": saved(delimiter="\t").encode("utf-16"),
    "UTF-16 unmarked": saved().encode("utf-16-le"),
    "old Mac line ends": saved(lineterminator="\r"),
    "no final line break": saved().rstrip(),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "German Excel": saved(delimiter=";", number=continental, time=lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "separator line": "sep=;\n" + saved(delimiter=";"),
    "quoted decimal commas": saved(number=continental),
    "thousands": saved(number=lambda text: f"{float(text):,}"),
    "accounting": saved(number=lambda text: f"(${-float(text):,})" if float(text) < 0 else f"${float(text):,}"),
    "US Excel": saved(time=lambda t: f"{t.month}/{t.day}/{t:%y} {t.hour}:00", number=lambda text: f"{float(text):g}"),
    "twelve-hour clock": saved(time=lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
    "day first, as the name shows": saved(time=lambda t: f"{t:%d/%m/%Y %H:%M}"),
    "ISO dates": saved(time=datetime.isoformat),
    "month names": saved(time=lambda t: f"{t:%d-%b-%y %H:%M}"),
    "long dates": saved(time=lambda t: f"{t:%A, %B %d, %Y %H:%M}"),
    "serial numbers": saved(time=lambda t: f"{(t - datetime(1899, 12, 30)).total_seconds() / 86400:.5f}"),
    "title and note": "Prices for Zoë\n,,,,,\n\n".encode("cp1252") + CLEAN + b",,,,,\r\nSource: NYISO\r\n",
    "empty rows": saved().replace("\r\n", "\r\n,,,,,\r\n\r\n"),
    "trailing commas": saved().replace("\r\n", ",,\r\n"),
    "letter case and spaces": saved(header=[f" {name.upper()} " for name in HEADER]),
    "zone spellings": saved(zone=lambda name: LONG_NAMES.get(name, name.lower())),
    "sorted by zone": saved(sorted(ROWS, key=lambda row: row[1])),
    "units and total rows": saved([["", "", "", "$/MWh", "$/MWh", "$/MWh"], *ROWS, ["Total", "", "", "1", "2", "3"]]),
    "commas after the first rows alone": saved().replace("\r\n", ",,\r\n", 16),
    "a code fence": f"```csv\n{saved()}```\n",
    "commas after the rows alone": saved().replace("\r\n", ",\r\n").replace(",\r\n", "\r\n", 1),
    "spaces before quotes": saved(quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "a short row of totals": saved() + "Total,1\r\n",
    "full-width digits": saved(number=lambda text: text.replace("1", "\uff11")),
    "pasted twice": CLEAN + CLEAN,
    "gzip": gzip.compress(CLEAN),
    "workbook": workbook(
        {
            "Sheet1": [
                ["Prices"],
                [],
                HEADER,
                *([datetime.strptime(r[0], "%m/%d/%Y %H:%M"), r[1], *map(float, r[2:])] for r in ROWS),
            ]
        }
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_saved_file_gives_the_clean_rows(read, variant):
    assert_same(TABLE, read({NAME: VARIANTS[variant]})[TABLE], PRICES)


def tidy(frame):
    return frame.drop(columns="local").to_csv(index=False)


def with_cell(column, text):
    return saved([*ROWS[:3], [*ROWS[3][:column], text, *ROWS[3][column + 1 :]], *ROWS[4:]])


DOUBTS = {
    "day and month": ("day_ahead.csv", saved(delimiter=";"), "line 2.*ambiguous: day and month"),
    "reversed": (NAME, saved(ROWS[::-1]), "repeated hour of 2024-11-03 is ambiguous"),
    "sorted by price": (NAME, saved(sorted(ROWS, key=lambda row: row[3])), "repeated hour"),
    "one pass removed": (NAME, saved(ROWS[:22] + ROWS[33:]), "repeated hour"),
    "which market": ("prices.csv", CLEAN, "day-ahead and real-time prices have the same columns"),
    "header too far down": (NAME, b"a note\n" * 60 + CLEAN, "no header in its first 50 rows, which is the limit"),
    "line too long": (NAME, b"a," * 70_000 + CLEAN, "longer than the limit of 128,000"),
    "day and month swapped": (NAME, with_cell(0, "2024-13-11 00:00"), "line 5.*not a date"),
    "no day": (NAME, with_cell(0, "November 2024 00:00"), "line 5.*not a date"),
    "unknown time zone": (NAME, with_cell(0, "11/03/2024 00:00 BST"), "line 5.*not a date"),
    "offset after a zone": (NAME, with_cell(0, "11/03/2024 00:00 UTC+2"), "line 5.*not a date"),
    "a cell too many": (NAME, with_cell(3, "1").replace(",1,", ",1,1,", 1), "line 5: 7 cells where the header has 6"),
    "unknown zone": (NAME, with_cell(1, "ATLANTIS"), "line 5: 'ATLANTIS' in column name is an unknown zone"),
    "not a number": (NAME, with_cell(3, "12..5"), "line 5: '12..5' in column lbmpusdmwhr is not a number"),
    "infinite": (NAME, with_cell(3, "inf"), "line 5.*not a finite number"),
    "mixed marks": (NAME, with_cell(3, "12,5"), "line 5.*another decimal mark"),
    "not a date": (NAME, with_cell(0, "13/13/2024 00:00"), "line 5.*not a date"),
    "skipped hour": (NAME, saved([["03/10/2024 02:00", *ROWS[0][1:]]]), "clocks skipped"),
    "cut mid-row": (NAME, CLEAN[:-15], "cut off"),
    "cut mid-number": (NAME, CLEAN[:-3], "cut off"),
    "web page": (NAME, "<html>Not found</html>", "named like a report.*<html>"),
    "empty": (NAME, "", "it is empty"),
    "cut zip": ("renamed.zip", files.zipped({NAME: CLEAN})[:-200], "cut off or damaged"),
    "naive": (
        "day_ahead_prices.csv",
        tidy(PRICES.assign(**{TIME: PRICES[TIME].dt.tz_localize(None)})),
        "line 2.*naive timestamp",
    ),
    "naive Parquet": (
        "day_ahead_prices.parquet",
        PRICES.assign(**{TIME: PRICES[TIME].dt.tz_localize(None)}).to_parquet(),
        "naive timestamp",
    ),
    "duplicates": (
        "day_ahead_prices.csv",
        tidy(pd.concat([PRICES, PRICES[:1].eval("lmp = 1")])),
        "Conflicting duplicates for CAPITL.*line 2.*line 277",
    ),
    "off the hour": (
        "day_ahead_prices.csv",
        tidy(PRICES.assign(**{TIME: PRICES[TIME] + pd.Timedelta("5min")})),
        "line 2.*not the start of an hour",
    ),
    "separator or mark": (
        "x.csv",
        "zone;interval_start_utc;load_mw\nNYC;2024-01-01T05:00Z;5.123\n",
        "decimal or a thousands separator",
    ),
    "forecast without issue": (
        "load_forecasts.csv",
        "zone,interval_start_utc,load_mw\nNYC,2024-01-01T05:00Z,5\n",
        "published_at_utc",
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_doubt_is_an_error_that_names_file_and_cause(read, doubt):
    name, content, message = DOUBTS[doubt]
    with pytest.raises(InputError, match=message) as raised:
        read({name: content})
    assert name in str(raised.value)


def test_a_downloads_folder(read):
    inner = files.zipped({f"month/{NAME}": CLEAN, f"__MACOSX/month/._{NAME}": b"\0\5\x16\7", ".DS_Store": b"\0"})
    parsed = read(
        {
            "a/b/Archive.zip": files.zipped({"inner.zip": inner, "photo.png": b"\x89PNG"}),
            "da copy (1).csv": CLEAN,
            "day ahead/export.csv": VARIANTS["US Excel"].replace("11/3/24", "2024-11-03"),
            "shopping.csv": "item,price\nmilk,2\n",
            "budget.xlsx": workbook({"Sheet1": [["rent", 900]]}),
            "setup.zip": b"PK\x03\x04 half a download",
        }
    )
    assert_same(TABLE, parsed[TABLE], PRICES)
    skipped = {re.split(r"[/ ]", name)[-1] for name in read.intake.skipped}
    assert skipped == {f"._{NAME}", ".DS_Store", "photo.png", "shopping.csv", "budget.xlsx", "setup.zip"}
    assert len(read.intake.read) == 3


def test_two_files_that_disagree_are_both_named(read):
    with pytest.raises(InputError, match=r"Conflicting duplicates.*a/2024.*line 5.*b/2024.*line 5"):
        read({f"a/{NAME}": CLEAN, f"b/{NAME}": with_cell(3, "1.00")})


def test_a_reversed_congestion_sign_is_refused_and_a_stray_component_only_dropped(read):
    congested = PRICES.assign(congestion=PRICES["zone"].cat.codes * 1.0)
    congested["lmp"] += congested["congestion"] - PRICES["congestion"]
    with pytest.raises(InputError, match=r"line \d+.*sign reversed"):
        read({"day_ahead_prices.csv": tidy(congested.eval("congestion = -congestion"))})
    prices = read({NAME: with_cell(3, "1.00")})[TABLE]
    assert prices.loc[prices["loss"].isna(), "lmp"].tolist() == [1]
    assert "line 5" in read.intake.notes[0]


def test_nothing_to_read_is_an_error(read):
    with pytest.raises(InputError, match=r"(?s)No NYISO rows.*notes\.txt"):
        read({"notes.txt": "hello"})


def test_limits_on_size_and_nesting(read, monkeypatch):
    nested = CLEAN
    for _ in range(containers.MAX_NESTING + 1):
        nested = files.zipped({"inner": nested})
    with pytest.raises(InputError, match="nested deeper"):
        read({"x.zip": nested})
    monkeypatch.setattr(containers, "MAX_FILE_BYTES", 50_000)
    for name, content in {
        "x.csv": CLEAN * 5,
        "x.zip": files.zipped({"a": CLEAN * 5}),
        "x.gz": gzip.compress(CLEAN * 5),
    }.items():
        with pytest.raises(InputError, match="limit for one file"):
            read({name: content})
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(InputError, match="limit for one archive"):
        read({"x.zip": files.zipped({f"{n}.zip": files.zipped({NAME: CLEAN}) for n in range(5)})})


HOURLY_REPORTS = [
    report for report in REPORTS if report[2] not in (files.realtime, files.pal, files.isone_five_minute_load)
]


@given(
    st.sampled_from(HOURLY_REPORTS),
    st.dates(date(2019, 1, 1), date(2025, 12, 31)),
    st.integers(-200_000, 900_000),
)
def test_written_then_read_is_the_same(read, report, day, cents):
    iso, table, write, name, system_only = report
    frame = around(iso, day)[table]
    frame = frame.assign(lmp=(frame["lmp"] + cents / 100).round(2)) if "lmp" in frame else frame
    expected = files.of_day(frame.query("zone == 'SYSTEM'") if system_only else frame, get_market(iso), day)
    assert_same(table, read({name: write({table: frame}, day)}, iso)[table], expected, ignore=["status"])


def assert_no_wrong_row(read, report, spoil):
    iso, table, write, _, _ = report
    name = {"day_ahead_prices": "day_ahead.csv", "real_time_prices": "real_time.csv"}.get(table, "x.csv")
    content = write(around(iso, AUTUMN), AUTUMN)
    clean = in_order(table, read({name: content}, iso)[table])
    with suppress(InputError):
        parsed = read({name: spoil(content)}, iso)
        assert list(parsed) == [table]
        assert (in_order(table, parsed[table]).merge(clean, how="left", indicator=True)["_merge"] == "both").all()


@given(st.sampled_from(REPORTS), st.floats(0, 1))
def test_a_truncated_file_gives_an_error_or_true_rows(read, report, share):
    assert_no_wrong_row(read, report, lambda content: content[: int(len(content) * share)])


@given(
    st.sampled_from(HOURLY_REPORTS),
    st.floats(0.1, 1),
    st.sampled_from([b"\0\0\0", b"\xff\xfe", b",,,,,,,,7", b"<br>", b'"?', b"#REF!"]),
)
def test_a_mangled_file_gives_an_error_or_true_rows(read, report, share, junk):
    assert_no_wrong_row(
        read, report, lambda content: content[: (at := int(len(content) * share))] + junk + content[at:]
    )


@given(st.sampled_from(["zip", "parquet", "workbook"]), st.floats(0, 0.999), st.booleans())
def test_a_damaged_binary_file_gives_an_error_or_true_rows(read, kind, share, cut):
    content = {
        "zip": files.zipped({NAME: CLEAN}),
        "parquet": PRICES.to_parquet(),
        "workbook": VARIANTS["workbook"],
    }[kind]
    at = int(len(content) * share)
    # Parquet has no checksums, so only cutting it is sure to show.
    spoiled = (
        content[:at] if cut or kind == "parquet" else content[:at] + bytes([content[at] ^ 0xFF]) + content[at + 1 :]
    )
    with suppress(InputError):
        assert_same(TABLE, read({"day_ahead_prices.bin": spoiled})[TABLE], PRICES)
