"""The one limit without which no bids are issued. `status` asks too, so nothing heavy is imported here."""

from dart_assets.study.definition import Study, for_zone
from dart_assets.study.template import STARTER_LIMITS
from dart_assets.wording import some_of

_ZONES_NAMED = 5


def missing_limit(study: Study) -> str | None:
    """Why the study's bids may not be issued, and which lines to add. None if each of its zones has a limit in MW."""
    unlimited = [zone for zone in study.zones if for_zone(study.max_zone_mw, zone) is None]
    if not unlimited:
        return None
    refusal = f"No {study.market.name} bids are issued with this study, because it sets no max_zone_mw"
    if study.max_zone_mw is not None:
        return (
            f"{refusal} for {some_of(unlimited, _ZONES_NAMED)}. Give each zone its MW in that table, or 0 for no "
            "bids, and run the study again."
        )
    lines = [line for line in STARTER_LIMITS.splitlines() if getattr(study, line.split()[0]) is None]
    advice = "Add these lines above any [table] in its file, with your own figures, and run the study again:"
    return "\n  ".join([f"{refusal}. {advice}", *(line.partition("#")[0].rstrip() for line in lines)])
