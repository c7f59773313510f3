"""What the commands say of the files that they read."""

from collections import Counter

from dart_assets.cli.console import output
from dart_assets.sources.intake import Intake

_SKIPPED_SHOWN = 50


def print_intake(intake: Intake) -> None:
    kinds = ", ".join(f"{count:,} {name}" for name, count in Counter(intake.read.values()).items())
    output.print(f"Files read: {len(intake.read):,} ({kinds}). Skipped: {len(intake.skipped):,}.")
    for name, reason in list(intake.skipped.items())[:_SKIPPED_SHOWN]:
        output.print(f"  skipped {name}: {reason}")
    if len(intake.skipped) > _SKIPPED_SHOWN:
        output.print(f"  and {len(intake.skipped) - _SKIPPED_SHOWN:,} more")
    for note in intake.notes:
        output.print(f"Note: {note}")
