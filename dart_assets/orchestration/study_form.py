"""The job whose Launchpad form sets an ISO's study. It changes only what is typed."""

import re
from datetime import date
from typing import Any

import dagster as dg
import tomlkit

from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.markets import DEFAULT_MARKET, MARKETS, plain
from dart_assets.orchestration import tags
from dart_assets.orchestration.resources import WarehouseResource, plain_failures, typed_in_form
from dart_assets.pipeline import studies
from dart_assets.sources.fetch import has_accounts
from dart_assets.study import WINDOWS, Study, parse_toml, study_from, study_text
from dart_assets.study.changes import describe_change, describe_changes
from dart_assets.study.definition import LATEST
from dart_assets.study.files import TABLE_KEYS
from dart_assets.study.template import starter_study, starter_windows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import save_study, stored_study

_FORM = "The form"
_WINDOW_HELP = "Write 2025-01-01 to 2025-12-31. Empty leaves it as it is."
Words = dg.ScalarUnion(scalar_type=str, non_scalar_schema=[dg.Any])
"""One line of text, or a list as a study's file has it."""


def _field(description: str, kind: Any = Words) -> dg.Field:
    return dg.Field(kind, default_value="", description=description)


# A Pydantic config class has no field that takes both text and a list.
_SCHEMA = {
    "iso": _field(f"{', '.join(MARKETS)}, or your own market. Empty means the warehouse's only study.", str),
    "train": _field(f"The days that the models start to learn on. {_WINDOW_HELP}"),
    "validation": _field(f"The days that cutoffs are chosen on. {_WINDOW_HELP}"),
    "test": _field(f"The days that the report shows; the last may be latest. {_WINDOW_HELP}"),
    "zones": _field("Names with commas between them. Empty leaves them as they are."),
    "cautious_limits": dg.Field(
        bool,
        default_value=True,
        description="Start a first study from the fee, limits and strategies that `dart-assets init` writes.",
    ),
    "other_keys": _field("Any other study keys, as lines of TOML such as fee_per_mwh = 0.15.", str),
}


@dg.op(config_schema=_SCHEMA, description="Check the study, and write it to studies/ISO.toml in the warehouse.")
def write_study(context: dg.OpExecutionContext, warehouse: WarehouseResource) -> None:
    store = warehouse.store
    form = context.op_config
    with plain_failures():
        with typed_in_form():
            typed = _typed_keys(form)
            iso = plain(form["iso"].strip() or str(typed.get("iso") or _only_iso(store)))
            today = MARKETS.get(iso, DEFAULT_MARKET).day_of(warehouse.now())
            before = _present_text(store, iso)
            start = before or _first_text(iso, today, form["cautious_limits"] and "market" not in typed)
            text = _edited(start, typed | {"iso": iso})
            study = study_from(parse_toml(text, _FORM), _FORM)
            if study.test[0] > today:
                raise StudyError(
                    f"{_FORM}: test starts on {study.test[0]}, which is in the future. Choose an earlier day."
                )
            _try(context, store, study)
        changes = _changes(before, study)
        kept = save_study(store, study, text)
    context.log.info(changes + (f" The file as it was is kept as {kept}." if kept else ""))
    context.add_output_metadata({"file": dg.MetadataValue.path(store.study_file(iso)), "changes": changes})
    if not studies.is_adopted(ledger_of(store), study):
        days = study.as_of(today).days()
        context.log.info(f"Now press Materialize all, and choose {iso} from {days[0]} to {days[-1]}.")


def _typed_keys(form: dict[str, Any]) -> dict[str, Any]:
    """The study keys that the form sets."""
    typed: dict[str, Any] = {name: _window(name, form[name]) for name in WINDOWS if _words(form[name])}
    if zones := _words(form["zones"]):
        typed["zones"] = zones
    other_keys = parse_toml(form["other_keys"], "The field other_keys")
    if twice := typed.keys() & other_keys.keys():
        raise StudyError(f"{_FORM}: {min(twice)} is given both in its own field and in other_keys. Keep one.")
    return typed | other_keys


def _words(typed: str | list[Any]) -> list[str]:
    """The items of a list, or of a line of text with commas, which may have a list's brackets and quotes."""
    items = typed.strip("[] ").split(",") if isinstance(typed, str) else map(str, typed)
    return [word for item in items if (word := item.strip("\"'\u201c\u201d\u2018\u2019 "))]


def _window(name: str, typed: str | list[Any]) -> list[date | str]:
    try:
        first, last = _words(re.sub(r"\s+to\s+|\.\.\.", ",", ",".join(_words(typed)).lower()))
        return [date.fromisoformat(first), last if last == LATEST else date.fromisoformat(last)]
    except ValueError:
        examples = "2025-01-01 to 2025-12-31" + (", or 2025-01-01 to latest" if name == "test" else "")
        raise StudyError(f"{_FORM}: {name} needs a first and a last date, such as {examples}; not {typed!r}.") from None


def _only_iso(store: Warehouse) -> str:
    isos = sorted({*ledger_of(store).studies, *(path.stem for path in store.studies.glob("*.toml"))})
    if len(isos) > 1:
        raise StudyError(f"{_FORM}: the warehouse has studies for {' and '.join(isos)}. Name one in the field iso.")
    return isos[0] if isos else DEFAULT_MARKET.key


def _present_text(store: Warehouse, iso: str) -> str | None:
    """The ISO's study as TOML: that of its file or, if that is gone, the stored one."""
    path = store.study_file(iso)
    if path.exists():
        return study_text(path, {})
    ledger = ledger_of(store)
    return tomlkit.dumps(_without_unset(stored_study(ledger, iso).settings())) if iso in ledger.studies else None


def _without_unset(settings: dict[str, Any]) -> dict[str, Any]:
    set_ones = {key: value for key, value in settings.items() if value is not None}
    return {key: _without_unset(value) if isinstance(value, dict) else value for key, value in set_ones.items()}


def _first_text(iso: str, today: date, cautious_limits: bool) -> str:
    if cautious_limits and iso in MARKETS:
        return starter_study(MARKETS[iso], today, has_accounts(MARKETS[iso]))
    return tomlkit.dumps({name: list(days) for name, days in starter_windows(today).items()})


def _edited(text: str, typed: dict[str, Any]) -> str:
    document = tomlkit.parse(text)
    strategies = typed.get("strategies")
    if strategies and document.get("bid_strategy", "") not in strategies:
        # The new list need not hold the strategy that has bid so far. The log then names the one that bids.
        document.pop("bid_strategy", None)
    for key, value in typed.items():
        table = document.get(key)
        if key in TABLE_KEYS and isinstance(table, dict) and isinstance(value, dict):
            table.update(value)
        elif document.get(key) != value:
            document[key] = value
    return tomlkit.dumps(document)


def _try(context: dg.OpExecutionContext, store: Warehouse, study: Study) -> None:
    """Refuse a study that cannot be built. One that only lacks data is let through, since a backfill comes next."""
    ledger = ledger_of(store)
    try:
        if studies.has_results(ledger, study.iso) and not studies.is_adopted(ledger, study):
            studies.trial_results(store, study)
        else:
            studies.check_data(store, study)
    except MissingDataError as error:
        context.log.warning(f"The data for this study is not all here yet, so it cannot be built. {error}")


def _changes(before: str | None, study: Study) -> str:
    if before is None:
        return f"This is the first {study.market.name} study."
    try:
        old = study_from(parse_toml(before, _FORM), _FORM)
    except StudyError:
        return "The study was not valid, and now is."
    upload = "the [upload] table" if old.upload != study.upload else ""
    halt = describe_change("max_drawdown_usd", old, study)
    changes = "; ".join(filter(None, [describe_changes(old, study, most=None), halt, upload]))
    return f"Changed: {changes}." if changes else "Nothing was changed."


@dg.job(
    tags=tags.OURS,
    description="Change an ISO's study from the Launchpad. A bad study is refused, and the working one stays.",
)
def set_study() -> None:
    write_study()
