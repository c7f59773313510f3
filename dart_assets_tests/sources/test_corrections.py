"""ERCOT's price corrections win over the original, whichever is read first or again."""

import pytest

from dart_assets import read_table, schemas
from dart_assets.market_data import merge
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.sources.test_look_alikes import saved

DA = "day_ahead_prices"
RT = "real_time_prices"
DAY = "06/10/2024"
ISSUED = "06/20/2024 10:00:00"
QUARTER = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType"
ORIGINALS = {
    "a_20240610.csv": csv(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice", [DAY, "01:00", "LZ_WEST", 20]
    ),
    "b_20240610.csv": csv(f"{QUARTER},SettlementPointPrice", *([DAY, 1, n, "LZ_WEST", "LZ", 20] for n in range(1, 5))),
}


def corrections(quarters, price=28, issued=ISSUED):
    columns = "SPPOriginal,SPPCorrected,PriceCorrectionTime"
    rows = [
        [DAY, 1, n, "LZ_WEST", kind, 20, value, issued]
        for n in quarters
        for kind, value in (("LZ", price), ("LZEW", 99))
    ]
    return {
        f"dam_{price}_20240610.csv": csv(
            f"DeliveryDate,DeliveryHour,SettlementPoint,{columns}", [DAY, 1, "LZ_WEST", 20, price, issued]
        ),
        f"rtm_{price}_20240610.csv": csv(f"{QUARTER},{columns}", *rows),
    }


WHOLE = corrections([1, 2, 3, 4])
PARTIAL = corrections([2])
LATER = corrections([1, 2, 3, 4], 32, "06/21/2024 10:00:00")


@pytest.mark.parametrize(
    ("ingests", "prices"),
    [
        ([ORIGINALS, WHOLE, ORIGINALS], (28, 28)),
        ([ORIGINALS | PARTIAL, ORIGINALS], (28, 22)),
        ([PARTIAL, ORIGINALS], (28, 22)),
        ([LATER, WHOLE | ORIGINALS], (32, 32)),
        ([LATER | WHOLE], (32, 32)),
    ],
    ids=["original again", "together", "correction first", "an older correction later", "two corrections"],
)
def test_the_last_correction_wins(read, tmp_path, ingests, prices):
    held = {table: schemas.empty(table) for table in (DA, RT)}
    for files in ingests:
        for table, rows in read(files, "ercot", raw=tmp_path).items():
            held[table] = merge(table, held[table], rows).frame
        read.intake.remember()
    assert [figures(held[table]) for table in (DA, RT)] == [{"06-10 05": price} for price in prices]


def test_a_correction_of_some_quarters_says_that_it_needs_the_others(read):
    assert list(read(PARTIAL, "ercot")) == [DA]
    assert ["not applied yet" in note and "2024-06-10" in note for note in read.intake.notes] == [True]


def test_corrections_saved_from_gridstatus(read):
    frame = saved(15, 1, "LZ_WEST", **{"SPP Corrected": 28, "Price Correction Time": "2024-06-20T15:00Z"})
    assert figures(read(ORIGINALS | {"c.csv": frame}, "ercot")[RT]) == {"06-10 05": 22}


def test_ingest_keeps_a_correction_for_the_prices_that_come_after_it(cli, warehouse, tmp_path):
    correction = tmp_path / "correction.csv"
    original = tmp_path / "original.csv"
    correction.write_text(PARTIAL["rtm_28_20240610.csv"].replace("LZ_WEST", "LZ_CPS"))
    original.write_text(ORIGINALS["b_20240610.csv"].replace("LZ_WEST", "LZ_CPS"))
    assert "--node" in cli("ingest", "--iso", "ercot", original, status=1).err
    assert "not applied yet" in cli("ingest", "--iso", "ercot", correction, "--node", "lz_cps").out
    cli("ingest", "--iso", "ercot", original, "--node", "LZ_CPS")
    assert figures(read_table(RT, warehouse=warehouse.root), "LZ_CPS") == {"06-10 05": 22}
