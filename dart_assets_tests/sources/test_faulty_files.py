"""Faults that must neither stop a load nor pass in silence."""

import json
from datetime import date

import pytest

from dart_assets.errors import InputError
from dart_assets.markets import ERCOT, NYISO
from dart_assets.sources.ingest import read_paths
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror import NyisoSite
from dart_assets_tests.support.mirror.server import days_held

NAME = "20240101biddata_genbids"


def generator_bids(spoil=lambda line: line):
    """One day's, with the fifth line changed."""
    day = min(days_held(NYISO, cases.simulated()["bid_stacks"]))
    lines = files.genbids_of(cases.simulated(), [day]).splitlines(keepends=True)
    return b"".join([*lines[:4], spoil(lines[4]), *lines[5:]])


def read(tmp_path, members):
    (tmp_path / f"{NAME}_csv.zip").write_bytes(files.zipped(members))
    (tmp_path / "20240308damlbmp_zone.csv").write_bytes(files.damlbmp(cases.simulated(), date(2024, 3, 8)))
    tables, intake = read_paths(NYISO, [tmp_path])
    assert len(tables["day_ahead_prices"]) == 11 * 24
    return tables.get("bid_stacks"), " ".join(intake.remarks())


def test_a_bad_bid_is_left_out_and_named_and_the_others_are_kept(tmp_path):
    without_it, _ = read(tmp_path, {f"{NAME}.csv": generator_bids(lambda line: b"")})
    stacks, remarks = read(tmp_path, {f"{NAME}.csv": generator_bids(lambda line: line.replace(b"DAM", b"???"))})
    cases.assert_same("bid_stacks", stacks, without_it)
    assert f"{NAME}.csv, line 5" in remarks and "without 1 such bid" in remarks


def test_a_title_file_in_a_bid_archive_is_passed_over(tmp_path):
    stacks, _ = read(tmp_path, {f"{NAME}.csv": generator_bids(), f"title/{NAME}.csv": b"Masked bid data\r\n"})
    assert len(stacks)


def test_a_bid_archive_that_cannot_be_read_is_named_and_stops_nothing_else(tmp_path):
    stacks, remarks = read(tmp_path, {f"{NAME}.csv": generator_bids(lambda line: b"1,2\r\n")})
    assert stacks is None and "these bids cannot be used: line 5" in remarks


@pytest.mark.system
@pytest.mark.usefixtures("short_reports")
def test_run_goes_on_without_stacks_that_cannot_be_downloaded(cli, mirror, tmp_path):
    mirror.site = NyisoSite.of(cases.simulated())
    mirror.faults["genbids"] = [(200, b"<html>Down for maintenance</html>", {})] * 99
    settings = {"impact": "estimated", "timing": "paper", "strategies": ["optimal"], "load_forecast": False}
    outcome = cli("run", cases.write_study(tmp_path / "s.toml", cases.SHORT | settings))
    assert "goes on without them" in outcome.err and "k_E: published" in outcome.out


def test_a_nul_after_a_nodes_name_does_not_cost_its_row(tmp_path):
    rows = [f"03/01/2024,0{hour}:00,SOME_RN{chr(0) * (hour == 2)},2{hour},N\n" for hour in (1, 2, 3)]
    header = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
    (tmp_path / "prices.csv").write_text("".join([header, *rows]))
    tables, _ = read_paths(ERCOT.with_nodes(["SOME_RN"]), [tmp_path])
    assert tables["day_ahead_prices"]["lmp"].tolist() == [21, 22, 23]


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000 + "]" * 100_000,
        "[" * 20 + "1" + "]" * 20,
        '{"a":' * 8 + json.dumps([{"zone": "NYC", "lmp": 1}]) + "}" * 8,
        "<table><tr><td>" * 20,
    ],
    ids=["recursion", "lists", "objects", "html"],
)
@pytest.mark.parametrize("name", ["export.json", "day_ahead_prices.json"])
def test_a_document_that_is_nested_too_deeply_names_the_limit(tmp_path, text, name):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*deeper than the limit of 5"):
        read_paths(NYISO, [tmp_path])
