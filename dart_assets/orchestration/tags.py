"""The tags on our runs."""

import dagster as dg

from dart_assets.tables import TABLES

OURS = {"dart/project": "dart-assets"}
# On a run that a job executed in its own process: that job's run.
PARENT = "dart/launched_by"
# On a morning: the last day of the catch-up that it asks for, and whether that is "requested", "done" or "failed".
CATCH_UP_UNTIL = "dart/catch_up_until"
CATCH_UP = "dart/catch_up"
# On a run of a catch-up: the morning's run, and the stage.
CATCH_UP_OF = "dart/catch_up_of"
STAGE = "dart/stage"
# On a run that shows an alarm: the key under which the alarm is sent, and so is sent once.
ALARM = "dart/alarm"


def is_ours(run: dg.DagsterRun) -> bool:
    """Whether a run is one of this product's.

    An instance may run other people's jobs too. Runs that the UI launches for assets carry no tag of ours.
    """
    assets = {key.to_user_string() for key in run.asset_selection or ()}
    return OURS.items() <= run.tags.items() or (bool(assets) and assets <= TABLES.keys())
