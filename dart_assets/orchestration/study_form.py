"""The job whose Launchpad form sets an ISO's study."""

import dagster as dg
import tomlkit
from pydantic import Field

from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.markets import MARKETS, plain
from dart_assets.orchestration.resources import Desk, plain_failures
from dart_assets.pipeline.studies import try_study
from dart_assets.study import parse_toml, study_from
from dart_assets.study.template import starter_study
from dart_assets.warehouse.studies import save_study


class StudyForm(dg.Config):
    iso: str = Field("nyiso", description="nyiso, isone or ercot, or the name of a market given in other_keys.")
    train: str = Field("2022-01-01 to 2023-12-31", description="The days that the models are fitted on.")
    validation: str = Field("2024-01-01 to 2024-12-31", description="The days that cutoffs are chosen on.")
    test: str = Field("2025-01-01 to 2025-12-31", description="The days that the report shows.")
    zones: str = Field("", description="Names with commas between them. Empty takes the usual ones.")
    cautious_limits: bool = Field(True, description="Start from the fee and limits that `dart-assets init` writes.")
    other_keys: str = Field("", description="Any other study keys, as lines of TOML such as fee_per_mwh = 0.15.")


@dg.op(description="Check the study, and write it to studies/ISO.toml in the warehouse.")
def write_study(context: dg.OpExecutionContext, config: StudyForm, desk: dg.ResourceParam[Desk]) -> None:
    with plain_failures():
        text = _as_toml(config)
        study = study_from(parse_toml(text, "The form"), "The form")
        try:
            try_study(desk.warehouse, study)
        except MissingDataError as error:
            context.log.warning(f"The data for this study is not all here yet. {error}")
        if kept := save_study(desk.warehouse, study, text):
            context.log.info(f"The study file that this replaces is kept as {kept}.")
    context.add_output_metadata({"file": dg.MetadataValue.path(desk.warehouse.study_file(study.iso))})
    context.log.info(f"Now press Materialize all, and choose {study.iso} from {study.days()[0]} to {study.test[1]}.")


def _as_toml(form: StudyForm) -> str:
    market = MARKETS.get(plain(form.iso))
    document = tomlkit.parse(starter_study(market) if market and form.cautious_limits else "")
    document["iso"] = form.iso
    for window in ("train", "validation", "test"):
        document[window] = [day.strip() for day in getattr(form, window).split(" to ")]
    if form.zones:
        document["zones"] = [zone.strip() for zone in form.zones.split(",")]
    document.update(parse_toml(form.other_keys, "other_keys"))
    return tomlkit.dumps(document)


@dg.job(description="Set an ISO's study from the Launchpad. A bad study is refused, and the working one stays.")
def set_study() -> None:
    write_study()
