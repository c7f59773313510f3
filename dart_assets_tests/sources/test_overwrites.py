"""A file that is read by a convention, or whose driver may be another, adds figures and never changes any."""

import pytest

from dart_assets.errors import InputError
from dart_assets.markets import NYISO
from dart_assets.pipeline.overwrites import refuse_overwrites
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.sources.conftest import csv

HOURS = range(24)
STORED = {
    "day_ahead.csv": csv(
        "zone,interval_start_utc,lmp", *(["NYC", f"2024-01-02T{n:02}:00-05:00", 20 + n] for n in HOURS)
    ),
    "load.csv": csv("zone,interval_start_utc,load_mw", ["SYSTEM", "2024-01-02T05:00Z", 15_020]),
}
CONVENTIONS = {
    "dates and hours": ("da.csv", "Date,HE,Zone,Price", lambda n: ["2024-01-02", n + 1, "NYC"], "--timezone"),
    "hours to 24": ("da.csv", "Date,Hour EPT,Zone,Price", lambda n: ["2024-01-02", n + 1, "NYC"], "stamps ="),
    "whole days": ("da.csv", "Time,Zone,Price", lambda n: [f"2024-01-02T{n:02}:00-05:00", "NYC"], "stamps ="),
    "month first": ("da.csv", "Date,HE EPT,Zone,Price", lambda n: ["01/02/2024", n + 1, "NYC"], "dates ="),
    "NYISO's headers": ("da.csv", "Timestamp,Name,LBMP", lambda n: [f"2024-01-02 {n:02}:00", "NYC"], "--timezone"),
    "components": (
        "x.csv",
        "zone,interval_start_utc,loss,lmp",
        lambda n: ["NYC", f"2024-01-02T{n:02}:00-05:00", 0],
        "day_ahead or",
    ),
}


@pytest.fixture
def ingest(read, warehouse):
    def store(files, replace=False, **options):
        tables = read(files, **options)
        refuse_overwrites(warehouse, read.intake, tables, replace)
        return store_market_rows(warehouse, NYISO, tables)

    return store


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_a_reading_by_convention_may_repeat_stored_figures_and_not_change_them(ingest, convention):
    name, header, cells, remedy = CONVENTIONS[convention]
    ingest(STORED)
    assert ingest({name: csv(header, *([*cells(n), 20 + n] for n in HOURS))})["day_ahead_prices"].unchanged == 24
    shifted = {name: csv(header, *([*cells(n), 25 + n] for n in HOURS))}
    with pytest.raises(InputError, match=f"{name}, line 2: it would replace 24 stored figures.*25.*20.*{remedy}"):
        ingest(shifted, replace=True)


@pytest.mark.parametrize(
    ("content", "taken"),
    [
        (csv("Start,Zone,Price", *([f"2024-03-10 {n:02}:00", "NYC", 9] for n in (0, 1, 3, 4))), "with the clocks"),
        (csv("start,NYC", ["2024-03-10T05:00Z", 9]), "as prices, by their size"),
        (
            csv(
                "start,Zone,Price",
                *([f"03/{day}/2024 05:00Z", "NYC", 9] for day in (10, 11)),
                ["03/10/2024 06:00Z", "NYC", 9],
            ),
            "follow one another",
        ),
    ],
)
def test_what_only_a_tables_shape_suggests_changes_nothing(ingest, content, taken):
    ingest({"da.csv": csv("zone,interval_start_utc,lmp", ["NYC", "2024-03-10T05:00Z", 20])})
    with pytest.raises(InputError, match=f"it would replace 1 stored figure.*{taken}"):
        ingest({"da.csv": content})


def test_load_that_is_the_systems_only_by_its_size_changes_nothing(ingest):
    ingest(STORED)
    with pytest.raises(InputError, match="by its size"):
        ingest({"x.csv": csv("start,load", ["2024-01-02T05:00Z", 16_000])})


def test_a_file_that_states_everything_corrects_what_is_stored(ingest):
    ingest(STORED)
    correction = {"da.csv": csv("Date,HE,Zone,Price", ["2024-01-02", 1, "NYC", 99])}
    assert ingest(correction, timezone="local")["day_ahead_prices"].changed == 1


def test_another_file_replaces_a_drivers_values_only_with_consent(ingest):
    def weather(degrees):
        return csv("start,temperature", ["2024-01-02T05:00Z", degrees])

    layout = 'table = "drivers"\npublished_after = "1h"'
    ingest({"dallas.csv": weather(40)}, layout=layout)
    assert ingest({"dallas.csv": weather(40)}, layout=layout)["drivers"].unchanged == 1
    with pytest.raises(InputError, match=r"houston\.csv, line 2: .* temperature .* 55, .* 40.*--replace"):
        ingest({"houston.csv": weather(55)}, layout=layout)
    assert ingest({"houston.csv": weather(55)}, layout=layout, replace=True)["drivers"].changed == 1
