"""A study's settings, and the files that hold them."""

from dart_assets.study.definition import WINDOWS, Study, for_zone
from dart_assets.study.files import (
    BUILT_IN,
    KEYS,
    find_user_code_in,
    load_study,
    parse_override,
    parse_toml,
    read_study,
    study_from,
    study_text,
    with_forecasters,
)
from dart_assets.study.strategies import SPIKE_STRATEGIES, STRATEGIES

__all__ = [
    "BUILT_IN",
    "KEYS",
    "SPIKE_STRATEGIES",
    "STRATEGIES",
    "WINDOWS",
    "Study",
    "find_user_code_in",
    "for_zone",
    "load_study",
    "parse_override",
    "parse_toml",
    "read_study",
    "study_from",
    "study_text",
    "with_forecasters",
]
