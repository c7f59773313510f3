"""The jobs that a person launches to look after the desk: `resume` and `doctor`."""

from functools import partial

import dagster as dg
from pydantic import Field

from dart_assets.errors import FormError
from dart_assets.markets import DEFAULT_MARKET, plain
from dart_assets.orchestration import tags
from dart_assets.orchestration.checks import refresh_halt
from dart_assets.orchestration.instance import scheduled_isos
from dart_assets.orchestration.resources import WarehouseResource, plain_failures, typed_in_form
from dart_assets.pipeline.doctor import examine
from dart_assets.pipeline.doctor.verdicts import FAILED, has_failure, tally
from dart_assets.pipeline.resuming import resume_and_announce
from dart_assets.warehouse.studies import bidding_market, isos_in

_ISO_HELP = f"The market, such as {DEFAULT_MARKET.key}."


class ResumeConfig(dg.Config):
    """Which halt to end, and why."""

    iso: str = Field(default="", description=f"{_ISO_HELP} Empty means the warehouse's only one.")
    reason: str = Field(default="", description="Why it is safe to bid again. It is kept with the halt.")


@dg.op(description="End the halt, and count the drawdown afresh. It only reads the database.")
def resume_bidding(context: dg.OpExecutionContext, config: ResumeConfig, warehouse: WarehouseResource) -> None:
    store = warehouse.store
    with plain_failures(), typed_in_form():
        isos = [plain(config.iso)] if config.iso.strip() else isos_in(store)
        if len(isos) != 1:
            raise FormError(f"Name the market in the field iso. The warehouse has {', '.join(isos) or 'none'}.")
        market = bidding_market(store, isos[0])
        done = resume_and_announce(store, market, config.reason, warehouse.now(), context.log.warning)
    context.log.info(f"{done} For a gate that is still open, launch the job morning now.")
    refresh_halt(context.instance, warehouse)


@dg.job(tags=tags.OURS | {"dagster/priority": "10"})
def resume() -> None:
    """Go on bidding after a halt. Give the reason in the Launchpad."""
    resume_bidding()


class DoctorConfig(dg.Config):
    """Which market to examine."""

    iso: str = Field(default="", description=f"{_ISO_HELP} Empty means each one of the warehouse.")


@dg.op(description="Try the routes, accounts, study, disk, clock, schedule and webhook. Nothing is stored.")
def examine_desk(context: dg.OpExecutionContext, config: DoctorConfig, warehouse: WarehouseResource) -> None:
    with plain_failures(), typed_in_form():
        verdicts = examine(warehouse.store, config.iso, warehouse.now(), partial(scheduled_isos, context.instance))
    for verdict in verdicts:
        (context.log.error if verdict.status == FAILED else context.log.info)(f"{verdict.status}: {verdict}")
    if has_failure(verdicts):
        failures = (str(verdict) for verdict in verdicts if verdict.status == FAILED)
        raise dg.Failure("\n".join([tally(verdicts), *failures]))
    context.add_output_metadata({"checks": tally(verdicts)})


@dg.job(tags=tags.OURS)
def doctor() -> None:
    """Try all that the next morning needs, in the service's own environment. The run's log has each verdict."""
    examine_desk()
