"""What the desk is told of the zones and hours that were left out of a day's bids."""

from dart_assets.desk import words
from dart_assets.trading.issue import Issue
from dart_assets.trading.skips import Skip


def describe_skip(issue: Issue) -> str:
    """What the trader left out of the bids, in words. It is empty if nothing was."""
    if not (skip := Skip.from_record(issue.provenance)):
        return ""
    skipped_mwh = issue.provenance["skip"]["skipped_mwh"]
    cut_mwh = issue.provenance["skip"]["cut_mwh"]
    effect = (
        f"That took out {words.quantity(skipped_mwh)} MWh." if skipped_mwh else "Nothing would have been bid there."
    )
    if cut_mwh:
        effect += f" A hedge went with them, so the limits cut another {words.quantity(cut_mwh)} MWh from the rest."
    return f"Skipped {skip.places}. {effect} Reason: {skip.reason}"


def lifted_skip_warnings(issue: Issue, earlier: Issue) -> list[str]:
    """A warning if new bids for a day lack the skip of the earlier ones, which the trader may not expect."""
    before = Skip.from_record(earlier.provenance)
    now = Skip.from_record(issue.provenance)
    if before is None or (now and now.covers(before)):
        return []
    return [
        f"The earlier bids for this day skipped {before.places}, and these do not. To keep that, give the skip again. "
        f"Its reason was: {before.reason}"
    ]
