"""The commands and their options."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dart_assets.errors import DartError
from dart_assets.markets import MARKETS, get_market
from dart_assets.version import __version__

if TYPE_CHECKING:
    from dart_assets.study import Study
    from dart_assets.warehouse.store import Warehouse

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_ISOS = ", ".join(MARKETS)
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help=f"A TOML file, or a built-in study: {_ISOS}.")]
Iso = Annotated[str, typer.Option(help=f"One of {_ISOS}, or your own market.")]
Data = Annotated[list[Path] | None, typer.Option("--data", metavar="PATH", help="A file or folder. May repeat.")]
Overrides = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a study key.")]
Folder = Annotated[
    Path | None,
    typer.Option("--warehouse", metavar="DIR", help="The data folder; else DART_WAREHOUSE, or ./warehouse."),
]
Layout = Annotated[Path | None, typer.Option(metavar="FILE", help="Describes a table of your own making.")]
Source = Annotated[
    str | None, typer.Option(metavar="auto|direct|gridstatus", help="Who downloads; else DART_SOURCE, or auto.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def _day_option(meaning: str) -> object:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=meaning)


def _warehouse(context: typer.Context, folder: Path | None) -> "Warehouse":
    from dart_assets.warehouse.store import Warehouse

    return Warehouse.at(folder or context.obj)


def _study(name: str, overrides: list[str] | None, warehouse: "Warehouse") -> "Study":
    from dart_assets.study import find_user_code_in, load_study, parse_override

    study = load_study(name, **dict(map(parse_override, overrides or ())))
    if study.names_user_code:
        find_user_code_in(warehouse.studies)
    return study


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def options(
    context: typer.Context,
    warehouse: Folder = None,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Virtual trading in US power markets: from operator files to sized bids and P&L."""
    context.obj = warehouse


@app.command()
def demo(context: typer.Context, warehouse: Folder = None) -> None:
    """Go from simulated prices to a report, bids, their sheet and the book, without a network."""
    from dart_assets.cli.demo import demo

    demo(_warehouse(context, warehouse))


@app.command()
def init(context: typer.Context, iso: Iso, warehouse: Folder = None) -> None:
    """Write a commented study of the last three years, with a fee and cautious limits."""
    from dart_assets.cli.first_study import write_first_study

    write_first_study(_warehouse(context, warehouse), get_market(iso))


@app.command()
def run(
    context: typer.Context,
    study: StudyName,
    data: Data = None,
    layout: Layout = None,
    overrides: Overrides = None,
    download: Annotated[bool, typer.Option(help="Call the feeds and, without --data, fetch what is lacking.")] = True,
    source: Source = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace a different working study, or stored series or awards.")
    ] = False,
    warehouse: Folder = None,
) -> None:
    """Load, calibrate, trade and report, through Dagster."""
    store = _warehouse(context, warehouse)
    settings = _study(study, overrides, store)
    from dart_assets.cli import pipeline
    from dart_assets.study import parse_override, study_text

    text = study_text(study, dict(map(parse_override, overrides or ())))
    pipeline.run(store, settings, text, data or [], download, layout, source, replace)


@app.command()
def ingest(
    context: typer.Context,
    iso: Iso,
    paths: Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files or folders.")] = None,
    start: Annotated[datetime | None, _day_option("The first day to load.")] = None,
    end: Annotated[datetime | None, _day_option("The last day to load.")] = None,
    table: Annotated[list[str] | None, typer.Option(help="Only this table. May repeat.")] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download again even what is held.")] = False,
    source: Source = None,
    layout: Layout = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="That of times in your tables that name none.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace stored drivers or own forecasts, or whole days of awards.")
    ] = False,
    node: Annotated[list[str] | None, typer.Option(help="Keep this hub's or node's prices too. May repeat.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say how each file would be read; store nothing.")] = False,
    warehouse: Folder = None,
) -> None:
    """Load files or, given none, download a range of days."""
    from dart_assets.cli.ingest import Files, Selection, ingest

    files = Files(paths or [], layout, timezone, replace, dry_run)
    selection = Selection(table or [], start and start.date(), end and end.date())
    ingest(_warehouse(context, warehouse), iso, files, selection, refresh, source, node or [])


@app.command()
def remove_awards(
    context: typer.Context,
    iso: Iso,
    day: Annotated[datetime, _day_option("The day whose awards are wrong, or the first of several.")],
    end: Annotated[datetime | None, _day_option("The last such day.")] = None,
    warehouse: Folder = None,
) -> None:
    """Remove awards that were stored by mistake, so that their days are unknown again."""
    from dart_assets.cli.awards import remove

    remove(_warehouse(context, warehouse), iso, day.date(), (end or day).date())


@app.command()
def backtest(
    context: typer.Context,
    study: StudyName,
    data: Data = None,
    layout: Layout = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the report and Parquet tables here.")] = None,
    warehouse: Folder = None,
) -> None:
    """Calibrate and trade in memory, storing nothing."""
    from dart_assets.cli import research

    store = _warehouse(context, warehouse)
    research.backtest(_study(study, overrides, store), data or [], layout, store, as_json, out)


@app.command()
def compare(
    context: typer.Context,
    studies: Annotated[list[str], typer.Argument(metavar="STUDY STUDY...", help="The first is the baseline.")],
    data: Data = None,
    layout: Layout = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the page and its tables here.")] = None,
    warehouse: Folder = None,
) -> None:
    """Backtest several studies on the same days, and test their differences. Nothing is stored."""
    from dart_assets.cli.compare import compare

    store = _warehouse(context, warehouse)
    compare([(name, _study(name, overrides, store)) for name in studies], data or [], layout, store, as_json, out)


@app.command()
def capacity(
    context: typer.Context,
    study: StudyName,
    data: Data = None,
    layout: Layout = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the page and its table here.")] = None,
    warehouse: Folder = None,
) -> None:
    """Backtest the bidding strategy at 0.5 to 30 times the study's size. Nothing is stored."""
    from dart_assets.cli.capacity import show_capacity

    store = _warehouse(context, warehouse)
    show_capacity(_study(study, overrides, store), data or [], layout, store, as_json, out)


@app.command()
def sensitivity(
    context: typer.Context,
    study: StudyName,
    data: Data = None,
    layout: Layout = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    warehouse: Folder = None,
) -> None:
    """P&L over the paper's 6 x 6 grid of spike sizes."""
    from dart_assets.cli import research

    store = _warehouse(context, warehouse)
    research.sensitivity(_study(study, overrides, store), data or [], layout, store, as_json)


@app.command()
def impact(
    context: typer.Context,
    iso: Iso,
    data: Data = None,
    layout: Layout = None,
    price: Annotated[float | None, typer.Option(help="An energy price to assume where none is held, $/MWh.")] = None,
    as_json: AsJson = False,
    warehouse: Folder = None,
) -> None:
    """Estimate k_E from the bid stacks that are held."""
    from dart_assets.cli import research

    research.impact(iso, data or [], layout, _warehouse(context, warehouse), price, as_json)


@app.command()
def bids(
    context: typer.Context,
    study: StudyName,
    day: Annotated[datetime | None, _day_option("The delivery day; by default the one that is decided today.")] = None,
    overrides: Overrides = None,
    allow_gaps: Annotated[bool, typer.Option("--allow-gaps", help="Bid the hours that have their inputs.")] = False,
    preview: Annotated[bool, typer.Option("--preview", help="Show the bids without issuing them.")] = False,
    reissue: Annotated[bool, typer.Option("--reissue", help="Replace the day's bids, before the gate.")] = False,
    skip: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ZONE[:HOURS]", help="Leave out a zone, or its local hours, as in NYC:7-9,17. May repeat."
        ),
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why you skip; it is kept with the bids.")] = None,
    shadow: Annotated[bool, typer.Option("--shadow", help="Bid on paper only, under the name of the file.")] = False,
    warehouse: Folder = None,
) -> None:
    """Write the bid file for a delivery day, and then bid the shadow studies on paper. Nothing is submitted."""
    from dart_assets.cli import desk, shadows

    store = _warehouse(context, warehouse)
    settings = _study(study, overrides, store)
    if shadow and not preview:
        if skip or reason:
            raise DartError("--skip is for live bids. A shadow is bid as its study says.")
        shadows.bid_one_shadow(store, study, settings, day and day.date(), allow_gaps, reissue)
        return
    if not preview:
        shadows.refuse_live_bids_of_shadow(store, study)
    desk.bids(store, settings, day and day.date(), allow_gaps, preview, reissue, skip or [], reason)


@app.command()
def export(
    context: typer.Context,
    iso: Iso,
    day: Annotated[datetime | None, _day_option("The delivery day; by default the one that is decided today.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write; else beside the bid file.")] = None,
    overrides: Overrides = None,
    warehouse: Folder = None,
) -> None:
    """Write a day's issued bids in the operator's upload format. Nothing is submitted."""
    from dart_assets.cli import desk

    desk.export(_warehouse(context, warehouse), iso, day and day.date(), out, overrides or [])


@app.command()
def settle(
    context: typer.Context,
    iso: Iso,
    start: Annotated[datetime | None, _day_option("The book's first day; by default the first with bids.")] = None,
    end: Annotated[datetime | None, _day_option("The book's last day; by default the newest.")] = None,
    download: Annotated[bool, typer.Option(help="Fetch new and corrected data first.")] = True,
    as_json: AsJson = False,
    warehouse: Folder = None,
) -> None:
    """Fetch new data, settle the issued bids and the awards, and show the book."""
    from dart_assets.cli.settle import settle

    settle(_warehouse(context, warehouse), iso, start and start.date(), end and end.date(), download, as_json)


@app.command()
def accept(
    context: typer.Context,
    iso: Iso,
    day: Annotated[datetime, _day_option("The day to accept, or the first of several.")],
    end: Annotated[datetime | None, _day_option("The last day to accept.")] = None,
    table: Annotated[list[str] | None, typer.Option(help="Only this table. May repeat.")] = None,
    zone: Annotated[list[str] | None, typer.Option(help="Only this zone or driver. May repeat.")] = None,
    warehouse: Folder = None,
) -> None:
    """Accept a day's suspicious figures and gaps, so that no morning warns of them again."""
    from dart_assets.cli.accept import accept

    accept(_warehouse(context, warehouse), iso, day.date(), (end or day).date(), table or [], zone or [])


@app.command()
def status(context: typer.Context, as_json: AsJson = False, warehouse: Folder = None) -> None:
    """Show whether anything needs a person, what is held and missing, and what to run next."""
    from dart_assets.cli.status import show_status

    show_status(_warehouse(context, warehouse), as_json)


@app.command()
def doctor(
    context: typer.Context,
    iso: Annotated[str, typer.Option(help="Only this market; by default each one of the warehouse.")] = "",
    as_json: AsJson = False,
    warehouse: Folder = None,
) -> None:
    """Try all that the next morning needs: downloads, accounts, study, disk, clock, schedule and webhook."""
    from dart_assets.cli.doctor import doctor

    raise typer.Exit(0 if doctor(_warehouse(context, warehouse), iso, as_json) else 1)


@app.command()
def resume(
    context: typer.Context,
    iso: Iso,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is safe to bid again; it is kept in the book.")],
    warehouse: Folder = None,
) -> None:
    """Go on bidding after a halt, and count the drawdown afresh."""
    from dart_assets.cli import desk

    desk.resume(_warehouse(context, warehouse), iso, reason)


@app.command()
def ui(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    demo: Annotated[bool, typer.Option("--demo", help="Open the demo's warehouse.")] = False,
    warehouse: Folder = None,
) -> None:
    """Start the Dagster UI and its daemon."""
    from dart_assets.cli.console import errors
    from dart_assets.orchestration.ui import serve

    store = _warehouse(context, warehouse)
    if demo:
        store = store.demo
        if not store.exists():
            raise DartError("The demo has not been run yet. Run `dart-assets demo` first.")
    elif store.demo.exists() and not store.exists():
        errors.print("This warehouse is empty. To see the demo's, add --demo (or: make ui DEMO=1).")
    raise typer.Exit(serve(store, port, errors.print))


@app.command()
def pages(context: typer.Context, warehouse: Folder = None) -> None:
    """Serve the desk's home page, reports, sheets and books, as `ui` does, without Dagster."""
    from dart_assets.cli.console import errors
    from dart_assets.pipeline.site.server import page_server
    from dart_assets.settings import settings

    store = _warehouse(context, warehouse)
    if not (store.studies.is_dir() or store.bids.is_dir()):
        store.require()
    with page_server(store) as server:
        errors.print(f"Serving the pages of {store.root} at {settings().pages_url}/ until you press Ctrl-C.")
        server.serve_forever()
