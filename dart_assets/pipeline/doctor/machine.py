"""The doctor's verdicts on what all markets share: the settings, the disk, the database and the alarm."""

import shutil
import tempfile
from collections.abc import Iterator

from dart_assets.alarm import heartbeat, webhook
from dart_assets.alarm.outbox import Outbox
from dart_assets.errors import DartError
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, PASSED, Verdict
from dart_assets.pipeline.watching import database_fault
from dart_assets.settings import check_no_cron_line
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import counted

_MEGABYTE = 10**6
_LEAST_FREE_BYTES = 500 * _MEGABYTE
_REPLY_SECONDS = 20
_TEST_MESSAGE = "dart-assets: this is a test message from doctor. Nothing is wrong with the webhook."


def settings_verdict() -> Verdict:
    try:
        check_no_cron_line()
        faults = webhook.setting_faults()
    except DartError as error:
        faults = [str(error)]
    if faults:
        return Verdict("Settings", FAILED, " ".join(faults), "The service does not start until that is mended.")
    return Verdict("Settings", PASSED, "The DART_* variables are valid.")


def disk_verdict(warehouse: Warehouse) -> Verdict:
    folder = next(each for each in (warehouse.root, *warehouse.root.parents) if each.exists())
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(bytes(_MEGABYTE))
    except OSError as error:
        advice = "Make room, or give this user the right to write there."
        return Verdict("Disk", FAILED, f"Nothing can be written in {folder}: {error.strerror}.", advice)
    free = shutil.disk_usage(folder).free
    # A rebuilt study's rows are written before the old ones are dropped.
    needed = max(_LEAST_FREE_BYTES, warehouse.database.stat().st_size if warehouse.exists() else 0)
    detail = f"{folder} has {free // _MEGABYTE:,} MB free."
    if free < needed:
        return Verdict("Disk", FAILED, detail, f"Make room for at least {needed // _MEGABYTE:,} MB.")
    return Verdict("Disk", PASSED, detail)


def database_verdict(warehouse: Warehouse) -> Verdict:
    if not warehouse.exists():
        return Verdict("Database", NOT_TRIED, "There is none yet.", "`dart-assets run STUDY` creates it.")
    if fault := database_fault(warehouse):
        return Verdict("Database", FAILED, fault, "Restore it from a backup, or move it away and run the study again.")
    return Verdict("Database", PASSED, "It opens, and its list of contents can be read.")


def alarm_verdicts(warehouse: Warehouse) -> Iterator[Verdict]:
    if not webhook.address():
        yield Verdict("Webhook", NOT_TRIED, "None is set, so no alarm reaches you.", "Set DART_WEBHOOK_URL.")
    elif failure := webhook.post(_TEST_MESSAGE, _REPLY_SECONDS):
        detail = f"The test message was not accepted: {failure.cause}."
        yield Verdict("Webhook", FAILED, detail, "Check DART_WEBHOOK_URL and DART_WEBHOOK_FORMAT.")
    else:
        yield Verdict("Webhook", PASSED, "The service accepted a test message.", "Check that you can see it.")
    if waiting := Outbox(warehouse).overdue():
        detail = f"The webhook has not had {counted(len(waiting), 'message')}."
        yield Verdict(
            "Outbox", FAILED, detail, "`dart-assets status` shows them, and the service or `settle` sends them."
        )
    if heartbeat.address():
        detail = "A request would tell its monitor that the day's bids are out."
        yield Verdict("Heartbeat", NOT_TRIED, detail, "Look at the monitor after the next bid file.")
    else:
        yield Verdict(
            "Heartbeat", NOT_TRIED, "None is set, so a dead machine goes unnoticed.", "Set DART_HEARTBEAT_URL."
        )
