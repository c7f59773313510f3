"""The errors that a user can act on. The command line prints them without a traceback."""


class DartError(Exception):
    """A problem with input, settings or surroundings; the message says what to do."""


class InputError(DartError):
    """A file or a table holds something that cannot be trusted."""


class StudyError(DartError):
    """A study is invalid, or the data cannot support it."""


class DownloadError(DartError):
    """An operator's server did not deliver."""


class UnreachableError(DownloadError):
    """No connection could be made, so further requests are pointless."""


class WarehouseError(DartError):
    """The warehouse cannot be opened or written."""


class WarehouseBusyError(WarehouseError):
    """Another process holds the warehouse open."""


class DamagedWarehouseError(WarehouseError):
    """The database's file cannot be read."""


class MissingInputsError(DartError):
    """Bids cannot be made because inputs have not arrived."""


class FormError(DartError):
    """Something that was typed in a job's form is wrong. Whoever typed it sees that, so it raises no alarm."""


class HaltError(DartError):
    """Bidding is halted. `alarm_key` tells this refusal from others, so that the desk hears of it once."""

    def __init__(self, message: str, alarm_key: str = "") -> None:
        super().__init__(message)
        self.alarm_key = alarm_key
