"""Studies read from TOML files, and the built-in ones."""

import re
import sys
import tomllib
from collections.abc import Iterable, Mapping, ValuesView
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import (
    BaseModel,
    ValidationError,
)

from dart_assets.bad_keys import cause_of, unknown_key
from dart_assets.errors import StudyError
from dart_assets.files import decode_text
from dart_assets.markets import MARKETS
from dart_assets.study.bid_rules import BidRuleSettings
from dart_assets.study.costs import CreditSettings, Stress
from dart_assets.study.definition import WINDOWS, Study
from dart_assets.study.overrides import overridden
from dart_assets.study.own_market import OwnMarket
from dart_assets.study.upload import UploadSettings

KEYS = [field.alias or name for name, field in Study.model_fields.items()]
_TABLES: dict[str, type[BaseModel]] = {
    "market": OwnMarket,
    "bid_rules": BidRuleSettings,
    "credit": CreditSettings,
    "stress": Stress,
    "upload": UploadSettings,
}
TABLE_KEYS = tuple(_TABLES)
_NESTED_KEYS = [f"{table}.{key}" for table, model in _TABLES.items() for key in model.model_fields]

# Every hour of a window takes memory, whether it has prices or not.
_MOST_YEARS_AHEAD = 5
_DEEPEST_NESTING = 10
_TOO_DEEP = f"nested deeper than the limit of {_DEEPEST_NESTING} levels"

BUILT_IN: dict[str, dict[str, Any]] = {key: {"iso": key, **market.starter.study} for key, market in MARKETS.items()}


def load_study(source: str | Path, /, **overrides: Any) -> Study:
    """Read a TOML file, or take a market's built-in study by its name, such as `nyiso`. Keywords override its keys."""
    built_in = _built_in(source)
    study = study_from(_overridden(built_in or parse_toml(_read(Path(source)), source), overrides, source), str(source))
    if study.names_user_code and not built_in:
        find_user_code_in(Path(source).parent)
    return study


def read_study(path: Path) -> Study:
    """A study from its file. Unlike `load_study`, it leaves alone where modules are looked for."""
    return study_from(parse_toml(_read(path), path), str(path))


def study_text(source: str | Path, overrides: Mapping[str, Any]) -> str:
    """The study as TOML, with its file's comments."""
    built_in = _built_in(source)
    document = tomlkit.parse(tomlkit.dumps(built_in) if built_in else _read(Path(source)))
    settings = _overridden(document.unwrap(), overrides, source)
    document.update({key: settings[key] for key in (name.partition(".")[0] for name in overrides)})
    return tomlkit.dumps(document)


def find_user_code_in(folder: Path) -> None:
    """Let the modules of forecasters and feeds be imported from this folder, since one may lie beside its study."""
    if (path := str(folder.resolve())) not in sys.path:
        sys.path.append(path)


def _built_in(source: str | Path) -> dict[str, Any] | None:
    return BUILT_IN.get(str(source).lower().replace("-", ""))


def _overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any], source: str | Path) -> dict[str, Any]:
    return overridden(settings, overrides, partial(study_from, source=str(source)))


def with_forecasters(study: Study, names: Iterable[str]) -> Study:
    """The study, trading also these forecasters, which the caller holds in memory."""
    names = list(names)
    settings = study.settings() | {
        "forecasters": dict.fromkeys(names, "memory:estimator") | study.forecasters,
        "strategies": list(dict.fromkeys([*study.traded, *names])),
    }
    return study_from(settings, "backtest")


def study_from(settings: Mapping[str, Any], source: str) -> Study:
    """A study from its keys. An error names `source`, each bad key, and the cause."""
    try:
        _check_nesting(settings, source)
        study = Study(**settings)
    except ValidationError as error:
        # A key that takes a number or a table fails once for each form; the first says enough.
        problems = {problem["loc"][:1]: _describe(problem) for problem in reversed(error.errors())}
        raise StudyError(f"{source}: {'; '.join(reversed(problems.values()))}") from None
    last_day = study.as_of(None).test_window[1]
    if last_day > date.today() + timedelta(366 * _MOST_YEARS_AHEAD):
        raise StudyError(
            f"{source}: the test window reaches {last_day}, more than {_MOST_YEARS_AHEAD} years from now. "
            'For a window that grows with each new day, end it at "latest".'
        )
    return study


def _check_nesting(settings: Mapping[str, Any], source: str) -> None:
    for key, value in settings.items():
        level = [value]
        for _ in range(_DEEPEST_NESTING):
            lists = [each.values() if isinstance(each, Mapping) else each for each in level]
            level = [inner for each in lists if isinstance(each, list | tuple | ValuesView) for inner in each]
        if level:
            raise StudyError(f"{source}: {key} is {_TOO_DEEP}.")


def parse_override(text: str) -> tuple[str, Any]:
    """Split `key=value`, where the value is TOML or a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise StudyError(f"--set {text!r} is not of the form key=value.")
    if key.count(".") > _DEEPEST_NESTING:
        raise StudyError(f"--set {key.partition('.')[0]} is {_TOO_DEEP}.")
    try:
        # A shell takes the quotes off "latest".
        quoted = re.sub(r",\s*latest\s*]$", ', "latest"]', value) if key in WINDOWS else value
        return key, tomllib.loads(f"value = {quoted}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value
    except RecursionError:
        raise StudyError(f"--set {key} is {_TOO_DEEP}.") from None


def _read(path: Path) -> str:
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise StudyError(
            f"Cannot read the study {path}: {error.strerror}. Give a TOML file, or one of: {', '.join(BUILT_IN)}."
        ) from None
    # Word processors and web pages leave curly quotes and hard spaces.
    return text.translate(str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' "))


def parse_toml(text: str, source: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"{source} is not valid TOML: {error}") from None
    except RecursionError:
        raise StudyError(f"{source}: a list or table is {_TOO_DEEP}.") from None


def _describe(problem: Mapping[str, Any]) -> str:
    key = str(problem["loc"][0]) if problem["loc"] else ""
    if key in _TABLES:
        key = ".".join(map(str, problem["loc"][:2]))
    if problem["type"] == "extra_forbidden":
        return unknown_key(key, _NESTED_KEYS if "." in key else KEYS)
    if problem["type"] == "value_error":
        return (f"{key}: " if key else "") + cause_of(problem)
    if key in WINDOWS:
        open_ended = ' or [2020-01-01, "latest"]' if key == "test" else ""
        return f"{key} needs a first and a last date, such as [2020-01-01, 2020-12-31]{open_ended}"
    if problem["type"] == "missing":
        return f"the key {key!r} is missing"
    return f"{key}: {problem['msg'].lower()}, not {problem['input']!r}"
