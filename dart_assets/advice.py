"""Advice that names a flag, each with its words for a run in Dagster, where a form has fields instead."""

from typing import NamedTuple


class Advice(NamedTuple):
    """Messages are written with the words for a command, which is what formatting gives."""

    for_command: str
    for_form: str

    def __str__(self) -> str:
        return self.for_command


NAME_A_ZONE = Advice("Name a zone with --skip ZONE[:HOURS].", "Name a zone in the field skip.")
GIVE_A_REASON = Advice("Give one with --reason TEXT.", "Give one in the field reason.")
REISSUE = Advice("add --reissue", "set reissue in the Launchpad")
PREVIEW = Advice("Those that were issued stand; --preview shows what would be bid now.", "The issued bids stand.")
ALLOW_GAPS = Advice("Pass --allow-gaps to bid", "The last try before the gate will bid")
OFFLINE = Advice(
    "Without a network, pass files that you already have with --data PATH, or try the simulated market: make demo.",
    "Without a network, load your own files with `dart-assets ingest`, and set the field download to false.",
)
REPLACE = Advice("use `dart-assets run STUDY --replace`", "materialize those days with the field replace set")
SOURCE = Advice("--source", "The field source")
UPLOAD_SETTINGS = Advice(
    "Put what is missing in the study's [upload] table, or pass it to `dart-assets export` with --set.",
    "Put what is missing in the [upload] table of the study's file, or in the field other_keys of set_study.",
)
_ALL = (NAME_A_ZONE, GIVE_A_REASON, REISSUE, PREVIEW, ALLOW_GAPS, OFFLINE, REPLACE, SOURCE, UPLOAD_SETTINGS)


def resume(iso: str) -> str:
    """It names both ways, since an alarm is read away from either."""
    return f"To go on, use `dart-assets resume --iso {iso} --reason TEXT`, or launch the job resume."


def for_form(message: str) -> str:
    for advice in _ALL:
        message = message.replace(advice.for_command, advice.for_form)
    return message


def for_command(message: str) -> str:
    for advice in _ALL:
        message = message.replace(advice.for_form, advice.for_command)
    return message
