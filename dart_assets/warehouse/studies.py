"""Each ISO's study: the one that its file asks for, and the one that the stored results come from."""

import json
import math
from contextlib import suppress
from datetime import date
from itertools import count
from pathlib import Path

from dart_assets.errors import DartError, StudyError
from dart_assets.files import write_atomically
from dart_assets.markets import MARKETS, Market, get_market, plain
from dart_assets.study import BUILT_IN, Study, find_user_code_in, load_study, read_study
from dart_assets.study.changes import changed_keys
from dart_assets.study.upload import UploadSettings
from dart_assets.tables import HOURLY_TABLES
from dart_assets.warehouse.ledger import Ledger, ledger_of, ledger_unless_damaged
from dart_assets.warehouse.store import Warehouse


def stored_study(ledger: Ledger, iso: str) -> Study:
    """The working study: the stored models are its own, and the morning bids with it."""
    if iso not in ledger.studies:
        raise StudyError(
            f"The warehouse has not built a study for {iso} yet. Press Materialize all in the UI, or use "
            "`dart-assets run STUDY`."
        )
    return resolve_latest(Study(**json.loads(ledger.studies[iso].settings)), ledger)


def isos_in(warehouse: Warehouse) -> list[str]:
    """The ISOs with a study, with data or with bids. Only those in files are found if the database is damaged."""
    ledger = ledger_unless_damaged(warehouse)
    with_bids = (iso for iso in MARKETS if (warehouse.bids / iso).exists())
    # A user may keep other studies in that folder too.
    stems = (path.stem for path in warehouse.studies.glob("*.toml"))
    in_files = (*with_bids, *(stem for stem in stems if stem in MARKETS or _is_study_of(warehouse, stem)))
    return sorted({*ledger.studies, *(iso for _, iso in ledger.partitions), *in_files})


def _is_study_of(warehouse: Warehouse, iso: str) -> bool:
    with suppress(StudyError):
        return load_study(warehouse.study_file(iso)).iso == iso
    return False


def working_study(warehouse: Warehouse, iso: str) -> Study | None:
    """The stored study or, before one is built, that of the ISO's file. None if there is neither."""
    ledger = ledger_of(warehouse)
    if iso in ledger.studies:
        return stored_study(ledger, iso)
    with suppress(StudyError):
        return wanted_study(warehouse, iso) if warehouse.study_file(iso).exists() else None
    return None


def upload_settings_in(warehouse: Warehouse, iso: str) -> UploadSettings:
    """The [upload] table of the ISO's study. It is no part of a study's id, so the file's may be the newer one."""
    with suppress(StudyError):
        return wanted_study(warehouse, iso).upload
    study = working_study(warehouse, iso)
    return study.upload if study else UploadSettings()


def drawdown_limit(warehouse: Warehouse, iso: str) -> float | None:
    """The desk's max_drawdown_usd. The file's binds at once, and a stored one binds until its removal is built."""
    with suppress(StudyError):
        if limit := wanted_study(warehouse, iso).max_drawdown_usd:
            return limit
    study = working_study(warehouse, iso)
    return study.max_drawdown_usd if study else None


def resolve_latest(study: Study, ledger: Ledger) -> Study:
    """The study, in which "latest" stands for the warehouse's newest day with prices."""
    return study.as_of(ledger.latest_day(study.market))


def days_to_read(study: Study, ledger: Ledger) -> list[date]:
    """The study's days. If it ends at "latest", they reach as far as any table does, since prices may yet follow."""
    held = (day for table in HOURLY_TABLES for day in ledger.days(table, study.iso))
    return study.as_of(max(held, default=None)).days()


def wanted_study(warehouse: Warehouse, iso: str) -> Study:
    """The study that the graph builds: the ISO's file, else the stored study, else the built-in one."""
    path = warehouse.study_file(iso)
    if path.exists():
        study = load_study(path)
        if study.iso != iso:
            raise StudyError(f"{path}: iso is {study.iso!r}, but the file's name says {iso!r}.")
        return study
    ledger = ledger_of(warehouse)
    if iso in ledger.studies:
        return stored_study(ledger, iso)
    if iso not in BUILT_IN:
        raise StudyError(
            f"Unknown ISO {iso!r}. Choose one of: {', '.join(MARKETS)}. "
            f"For a market of your own, put its study, with a [market] table, in {path}."
        )
    return load_study(iso)


def runnable_study(warehouse: Warehouse, iso: str) -> Study:
    """The working study, for a step or a morning: from now on its forecasters and feeds can be imported."""
    working = stored_study(ledger_of(warehouse), iso)
    if working.names_user_code:
        find_user_code_in(warehouse.studies)
    return working


def shadow_files(warehouse: Warehouse) -> dict[str, Path]:
    """By the shadow's name. Editors leave hidden copies beside a file."""
    return {path.stem: path for path in sorted(warehouse.shadow_studies.glob("[!.]*.toml"))}


def shadow_studies(warehouse: Warehouse, iso: str) -> dict[str, Study]:
    """The ISO's shadows by name. One that cannot be read is passed over here, and named after the morning's bids."""
    studies = {}
    for name, path in shadow_files(warehouse).items():
        with suppress(StudyError):
            studies[name] = read_study(path)
    return {name: study for name, study in studies.items() if study.iso == iso}


def with_shadows(warehouse: Warehouse, live: Study) -> list[Study]:
    """The studies whose inputs the warehouse must hold."""
    return [live, *shadow_studies(warehouse, live.iso).values()]


def check_replaces_nothing(warehouse: Warehouse, study: Study) -> None:
    """Refuse a study that would take the working one's place, unless the ISO's own file asks for it."""
    ledger = ledger_of(warehouse)
    stored = ledger.studies.get(study.iso)
    if stored is None:
        return
    changed = changed_keys(stored_study(ledger, study.iso), study) if stored.id != study.id else []
    with suppress(StudyError):
        wanted = wanted_study(warehouse, study.iso)
        if wanted.id == study.id:
            if wanted.max_drawdown_usd == study.max_drawdown_usd:
                return
            changed = []
    if (study.max_drawdown_usd or math.inf) > (drawdown_limit(warehouse, study.iso) or math.inf):
        changed.append("max_drawdown_usd")
    if not changed:
        return
    path = warehouse.study_file(study.iso)
    raise StudyError(
        f"This would replace the working {study.market.name} study, which the schedule bids with, by one that differs "
        f"in {', '.join(changed)}. Nothing was changed. To replace it, add --replace, or edit {path} and run that. "
        "To try the other study, use `dart-assets backtest` or another --warehouse."
    )


def save_study(warehouse: Warehouse, study: Study, text: str) -> Path | None:
    """Make this the ISO's study file. One that says something else is kept beside it, and its new path is returned."""
    path = warehouse.study_file(study.iso)
    kept = None
    if path.exists():
        with suppress(StudyError):
            if load_study(path).to_json() == study.to_json():
                return None
        names = (path.with_suffix(f".toml.previous-{number}") for number in count(1))
        kept = next(name for name in names if not name.exists())
        write_atomically(kept, path.read_bytes())
    write_atomically(path, text.encode())
    return kept


def bidding_market(warehouse: Warehouse, iso: str) -> Market:
    """The market of the working study, whose decision time the schedule keeps until an edited study is built."""
    study = working_study(warehouse, iso)
    return study.market if study else market_in(warehouse, iso)


def market_in(warehouse: Warehouse, iso: str) -> Market:
    """The market as this warehouse knows it: with its studies' nodes, or as a study describes it."""
    key = plain(iso)
    ledger = ledger_of(warehouse)
    stored = stored_study(ledger, key) if key in ledger.studies else None
    try:
        market = wanted_study(warehouse, key).market
    except StudyError:
        # A broken study file must not stop data from being loaded, or bids from being settled.
        if stored is None and key not in MARKETS:
            raise
        market = stored.market if stored else get_market(key)
    others = [*filter(None, [stored]), *shadow_studies(warehouse, key).values()]
    return market.with_nodes(zone for study in others for zone in study.zones)


def describes_market(warehouse: Warehouse, iso: str) -> bool:
    """Whether the warehouse's study of this name has a [market] table. A warehouse that cannot be read has none."""
    try:
        return not market_in(warehouse, iso).is_built_in
    except DartError:
        return False
