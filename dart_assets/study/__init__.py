"""A study's settings, and the files that hold them."""

from dart_assets.study.files import (
    BUILT_IN,
    KEYS,
    find_forecasters_in,
    load_study,
    parse_override,
    parse_toml,
    study_from,
    study_text,
    with_forecasters,
)
from dart_assets.study.model import SPIKE_STRATEGIES, STRATEGIES, WINDOWS, Study, for_zone

__all__ = [
    "BUILT_IN",
    "KEYS",
    "SPIKE_STRATEGIES",
    "STRATEGIES",
    "WINDOWS",
    "Study",
    "find_forecasters_in",
    "for_zone",
    "load_study",
    "parse_override",
    "parse_toml",
    "study_from",
    "study_text",
    "with_forecasters",
]
