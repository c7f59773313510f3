"""What keeps a valid study from issuing bids. `status` asks too, so nothing heavy is imported here."""

from dart_assets.study.definition import Study, for_zone
from dart_assets.study.template import STARTER_LIMITS
from dart_assets.wording import some_of

_ZONES_NAMED = 5


def why_no_bids(study: Study) -> str | None:
    """Why the study's bids may not be issued, and how to mend that. None if they may."""
    return closed_locations(study) or _missing_limit(study)


def closed_locations(study: Study) -> str | None:
    market = study.market
    closed = [zone for zone in study.zones if not market.takes_virtuals_at(zone)]
    if not closed:
        return None
    return (
        f"No {market.name} bids are issued with this study, because {market.closed_places.reason}. Its results at "
        f"{some_of(closed, _ZONES_NAMED)} could not be traded. In zones, name {market.closed_places.instead}, and run "
        "the study again. The prices and bids that are stored stay as they are."
    )


def _missing_limit(study: Study) -> str | None:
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
