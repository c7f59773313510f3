"""The job whose Launchpad form sets an ISO's study."""

import re
from datetime import date

import dagster as dg
import tomlkit
from pydantic import Field

from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.markets import DEFAULT_MARKET, MARKETS, plain
from dart_assets.orchestration import tags
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline.studies import try_study
from dart_assets.study import parse_toml, study_from
from dart_assets.study.definition import LATEST
from dart_assets.study.template import starter_study, starter_windows
from dart_assets.warehouse.studies import save_study

_WINDOW_HELP = "Write 2025-01-01 to 2025-12-31, or leave it empty for the year that `dart-assets init` would write."


class StudyForm(dg.Config):
    """A study's main settings, as they are typed in the Launchpad."""

    iso: str = Field(
        DEFAULT_MARKET.key, description=f"{', '.join(MARKETS)}, or the name of a market given in other_keys."
    )
    train: str = Field("", description=f"The days that the models start to learn on. {_WINDOW_HELP}")
    validation: str = Field("", description=f"The days that cutoffs are chosen on. {_WINDOW_HELP}")
    test: str = Field("", description=f"The days that the report shows; the last may be latest. {_WINDOW_HELP}")
    zones: str = Field("", description="Names with commas between them. Empty takes the usual ones.")
    cautious_limits: bool = Field(
        True, description="Start from the fee, limits and strategies that `dart-assets init` writes."
    )
    other_keys: str = Field("", description="Any other study keys, as lines of TOML such as fee_per_mwh = 0.15.")


@dg.op(description="Check the study, and write it to studies/ISO.toml in the warehouse.")
def write_study(context: dg.OpExecutionContext, config: StudyForm, warehouse: WarehouseResource) -> None:
    with plain_failures():
        today = warehouse.now().date()
        text = _as_toml(config, today)
        study = study_from(parse_toml(text, "The form"), "The form")
        try:
            try_study(warehouse.store, study)
        except MissingDataError as error:
            context.log.warning(f"The data for this study is not all here yet. {error}")
        if kept := save_study(warehouse.store, study, text):
            context.log.info(f"The study file that this replaces is kept as {kept}.")
    context.add_output_metadata({"file": dg.MetadataValue.path(warehouse.store.study_file(study.iso))})
    days = study.as_of(today).days()
    context.log.info(f"Now press Materialize all, and choose {study.iso} from {days[0]} to {days[-1]}.")


def _as_toml(form: StudyForm, today: date) -> str:
    other_keys = parse_toml(form.other_keys, "other_keys")
    market = None if "market" in other_keys else MARKETS.get(plain(form.iso))
    document = tomlkit.parse(starter_study(market, today) if market and form.cautious_limits else "")
    document["iso"] = form.iso
    for window, usual in starter_windows(today).items():
        typed = getattr(form, window)
        document[window] = _window(window, typed) if typed.strip() else list(usual)
    if form.zones:
        document["zones"] = [zone.strip() for zone in form.zones.split(",")]
    if "strategies" in other_keys:
        # The user's list need not hold the strategy that the starter study bids with.
        document.pop("bid_strategy", None)
    document.update(other_keys)
    return tomlkit.dumps(document)


def _window(name: str, typed: str) -> list[date | str]:
    """A window's first and last day, from "FIRST to LAST" or from a list as a study file has it."""
    words = re.split(r"\s+to\s+|\s*,\s*|\.\.\.", typed.strip("[] ").lower())
    try:
        first, last = (word.strip("\"' ") for word in words)
        return [date.fromisoformat(first), last if last == LATEST else date.fromisoformat(last)]
    except ValueError:
        examples = "2025-01-01 to 2025-12-31" + (", or 2025-01-01 to latest" if name == "test" else "")
        raise StudyError(
            f"The form: {name} needs a first and a last date, such as {examples}; not {typed!r}."
        ) from None


@dg.job(
    tags=tags.OURS,
    description="Set an ISO's study from the Launchpad. A bad study is refused, and the working one stays.",
)
def set_study() -> None:
    write_study()
