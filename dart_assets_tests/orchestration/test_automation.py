from datetime import date, datetime, time, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from dart_assets.alarm.delivery import deliver
from dart_assets.errors import DartError
from dart_assets.markets import MARKETS, NYISO
from dart_assets.orchestration import tags, watch
from dart_assets.orchestration.automation import build_sensors
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.jobs import BID_RETRIES, missing_bid_file
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.pipeline.watching import missing_bids
from dart_assets.warehouse.writes import replace_study
from dart_assets_tests.support import cases

DAY = date(2024, 3, 7)


@pytest.mark.parametrize("market", MARKETS.values())
def test_each_schedule_bids_for_tomorrow_with_time_to_retry(warehouse, market):
    repository = build_definitions(WarehouseResource.of(warehouse)).get_repository_def()
    schedule = repository.get_schedule_def(f"{market.key}_morning")
    assert schedule.execution_timezone == market.timezone
    ticks = [
        datetime(2024, 3, 10, *map(int, cron.split()[1::-1]), tzinfo=ZoneInfo(market.timezone))
        for cron in schedule.cron_schedule
    ]
    assert ticks[0] + BID_RETRIES * timedelta(minutes=3) < market.gate_for(date(2024, 3, 11)) - timedelta(minutes=10)
    for moment, bid in zip(ticks, (True, False), strict=True):
        (request,) = schedule.evaluate_tick(
            dg.build_schedule_context(scheduled_execution_time=moment, repository_def=repository)
        ).run_requests
        assert (request.partition_key, request.run_config["ops"]["write_bid_file"]["config"]) == (
            market.key,
            {"day": "2024-03-11", "bid": bid, "skip": [], "reason": "", "reissue": False},
        )


def schedule_ticks(warehouse, *moments):
    """NYISO's cron lines, and the day and the flag `bid` that a tick at each moment asks for."""
    repository = build_definitions(WarehouseResource.of(warehouse)).get_repository_def()
    schedule = repository.get_schedule_def("nyiso_morning")
    contexts = (dg.build_schedule_context(scheduled_execution_time=each, repository_def=repository) for each in moments)
    configs = (schedule.evaluate_tick(each).run_requests[0].run_config["ops"]["write_bid_file"] for each in contexts)
    return schedule.cron_schedule, [(each["config"]["day"], each["config"]["bid"]) for each in configs]


@pytest.mark.parametrize(
    ("before_gate", "crons", "asked"),
    [
        ("12h", ["0 17 * * *", "30 14 * * *"], [("2024-03-09", True), ("2024-03-08", False)]),
        ("14h30m", ["30 14 * * *"], [("2024-03-09", True), ("2024-03-09", True)]),
    ],
)
def test_the_schedule_follows_the_working_study_and_asks_for_the_next_open_gate(warehouse, before_gate, crons, asked):
    replace_study(warehouse, cases.short_study(decide_before_gate=before_gate))
    warehouse.studies.mkdir()
    cases.write_study(warehouse.study_file("nyiso"), cases.SHORT | {"decide_before_gate": "2h"})
    assert schedule_ticks(warehouse, NYISO.at(DAY, time(17)), NYISO.at(DAY, time(14, 30))) == (crons, asked)


def test_a_cron_line_stops_the_service_and_names_the_key_that_replaces_it(warehouse, cli, monkeypatch):
    monkeypatch.setenv("DART_NYISO_CRON", "0 22 * * *")
    assert "decide_before_gate" in cli("ui", status=1).err
    with pytest.raises(DartError, match=r"DART_NYISO_CRON .*decide_before_gate"):
        schedule_ticks(warehouse)


def test_the_alarm_waits_for_a_decision_in_the_last_minutes(warehouse):
    market = cases.short_study(decide_before_gate="6m").market
    alarms = [missing_bids(warehouse, market, NYISO.at(DAY, time(4, each))) for each in (56, 57)]
    assert list(map(bool, alarms)) == [False, True]


def switch_on(monkeypatch, is_running=True):
    state = SimpleNamespace(
        instigator_name="nyiso_morning", is_running=is_running, instigator_type=SimpleNamespace(value="SCHEDULE")
    )
    monkeypatch.setattr(dg.DagsterInstance, "all_instigator_state", lambda _: [state])


def desk_at(warehouse, local_time):
    return WarehouseResource.of(warehouse, Caller(lambda: NYISO.at(DAY, local_time)))


@pytest.mark.parametrize(("is_running", "at", "alarms"), [(False, 50, 0), (True, 49, 0), (True, 50, 1)])
def test_a_missing_bid_file_fails_a_run_and_is_told_once(warehouse, chat, monkeypatch, is_running, at, alarms):
    switch_on(monkeypatch, is_running)
    watchdog, failure_webhook, outbox = build_sensors(desk_at(warehouse, time(4, at)))
    with open_instance(warehouse) as instance:
        requests = list(watchdog(dg.build_sensor_context(instance)))
        for request in requests:
            config = request.run_config | cases.QUIET
            result = missing_bid_file.execute_in_process(config, instance, tags=request.tags, raise_on_error=False)
            event = result.get_run_failure_event()
            context = dg.build_run_status_sensor_context("failure_webhook", event, instance, result.dagster_run)
            failure_webhook(context.for_run_failure())
        outbox(dg.build_sensor_context(instance))
    assert len(requests) == len(chat.accepted) == len(chat.heard("No NYISO bid file for 2024-03-08")) == alarms


def test_a_damaged_database_stops_neither_the_schedule_nor_the_alarm(warehouse, chat, monkeypatch):
    replace_study(warehouse, cases.short_study())
    warehouse.database.write_bytes(warehouse.database.read_bytes()[:20_000])
    assert schedule_ticks(warehouse)[0] == ["5 4 * * *", "30 14 * * *"]
    switch_on(monkeypatch)
    with open_instance(warehouse) as instance:
        assert list(build_sensors(desk_at(warehouse, time(4, 50)))[0](dg.build_sensor_context(instance)))
    deliver(warehouse, pytest.fail)
    assert len(chat.heard("No NYISO bid file")) == len(chat.heard("dart.duckdb")) == 1


def test_the_service_keeps_watch_when_dagster_does_not(warehouse, chat, monkeypatch):
    switch_on(monkeypatch)
    keeper = watch.Watch(desk_at(warehouse, time(4)), lambda _: None)
    keeper.look()
    deliver(warehouse, pytest.fail)
    assert not chat.accepted
    monkeypatch.setattr(dg.DagsterInstance, "all_instigator_state", lambda _: 1 / 0)
    monkeypatch.setattr(watch, "LONGEST_SILENCE", timedelta(0))
    keeper.warehouse = desk_at(warehouse, time(4, 50))
    for _ in range(2):
        keeper.look()
        deliver(warehouse, pytest.fail)
    assert len(chat.heard("No NYISO bid file")) == len(chat.heard("stopped ticking")) == 1


def catch_up_requests(warehouse, instance):
    definitions = build_definitions(WarehouseResource.of(warehouse))
    context = dg.build_sensor_context(instance, definitions=definitions)
    return definitions.resolve_sensor_def("catch_up").evaluate_tick(context).run_requests


def add_morning(instance, until):
    asked = {"dagster/partition": "nyiso", tags.CATCH_UP: "requested", tags.CATCH_UP_UNTIL: until}
    return instance.add_run(dg.DagsterRun("morning", tags=asked, status=dg.DagsterRunStatus.SUCCESS)).run_id


def test_the_catch_up_is_requested_a_stage_at_a_time_and_goes_on_after_a_failure(live):
    stages = []
    with open_instance(live.warehouse) as instance:
        morning = add_morning(instance, "2024-03-06")
        while requests := catch_up_requests(live.warehouse, instance):
            (request,) = requests
            stages.append((request.tags[tags.STAGE], request.tags["dagster/asset_partition_range_end"]))
            run = instance.add_run(dg.DagsterRun("stage", tags=request.tags, status=dg.DagsterRunStatus.STARTED))
            assert not catch_up_requests(live.warehouse, instance)
            instance.report_run_failed(run)
        assert instance.get_run_by_id(morning).tags[tags.CATCH_UP] == "done"
    assert stages == [("market data", "2024-03-06|nyiso"), ("daily results", "2024-03-05|nyiso")]


def test_a_catch_up_that_cannot_be_planned_raises_the_alarm_once(warehouse, mirror, monkeypatch):
    monkeypatch.setenv("DART_WEBHOOK_URL", f"{mirror.url}/hook")
    mirror.faults["/hook"] = [(200, b"ok", {})] * 2
    warehouse.studies.mkdir(parents=True)
    warehouse.study_file("nyiso").write_text("iso = ")
    with open_instance(warehouse) as instance:
        add_morning(instance, "2024-03-06")
        assert not catch_up_requests(warehouse, instance) and not catch_up_requests(warehouse, instance)
    deliver(warehouse, pytest.fail)
    ((_, message),) = mirror.posts
    assert "nyiso.toml" in message
