"""What the commands say of the files that they read."""

from collections import Counter

from dart_assets.cli.console import output
from dart_assets.sources.intake import Intake
from dart_assets.sources.parsers.locations import listed

_SKIPPED_SHOWN = 50


def print_intake(intake: Intake) -> None:
    kinds = ", ".join(f"{count:,} {name}" for name, count in Counter(intake.read.values()).items())
    output.print(f"Files read: {len(intake.read):,} ({kinds}). Skipped: {len(intake.skipped):,}.")
    for line in intake.skip_lines(_SKIPPED_SHOWN):
        output.print(f"  {line}")
    if intake.passed_over:
        output.print(
            f"Other hubs and nodes in these reports were not kept: {listed(sorted(intake.passed_over))}. "
            "To keep one, name it in the study's zones or with --node NAME."
        )
    for note in intake.notes:
        output.print(f"Note: {note}")
