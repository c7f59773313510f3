"""Why a day has no bids."""

from dart_assets.trading.issue import Issue


def why_no_bids(issue: Issue) -> str:
    if "emptied_by" not in issue.provenance:
        return "No trades."
    if limits := issue.provenance["emptied_by"]:
        return f"No trades: bids were wanted, but {' and '.join(limits)} removed them."
    if issue.provenance.get("skip", {}).get("skipped_mwh"):
        return "No trades: all the bids that were wanted were skipped."
    study = issue.provenance["study"]
    by_zone = study["max_zone_mw"]
    closed = [zone for zone, mw in by_zone.items() if mw == 0] if isinstance(by_zone, dict) else []
    sentences = ["No trades: no hour that was considered is worth bidding."]
    if closed:
        sentences.append(f"max_zone_mw allows no bids in {', '.join(closed)}, so those were not considered.")
    if len(sides := set(study["sides"])) == 1:
        sentences.append(f"The study trades only {sides.pop()}.")
    return " ".join(sentences)
