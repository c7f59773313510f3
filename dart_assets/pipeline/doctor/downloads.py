"""The doctor's verdicts on a market's routes and accounts, and on the clock, which it sets against the operator's."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from dart_assets.errors import UnreachableError
from dart_assets.markets import Market
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, PASSED, Verdict
from dart_assets.sources.download.client import LoginError
from dart_assets.sources.probe import Attempt, Probe
from dart_assets.sources.registry import OPERATORS
from dart_assets.wording import counted

_LARGEST_CLOCK_ERROR = timedelta(minutes=2)
_PREVIEW = "`dart-assets bids STUDY --preview` fetches all that a morning does."
_REPORT_IT = "If it still fails in an hour, put this output in a bug report."


def route_verdicts(probe: Probe, tables: Sequence[str]) -> Iterator[Verdict]:
    """One for each route, and one more for a table that no route gave and none is to blame for."""
    for table in tables:
        name = f"{probe.market.name} {table}"
        attempts = [attempt for attempt in probe.attempts if attempt.table == table]
        is_served = any(attempt.gave_file for attempt in attempts)
        for attempt in (each for each in attempts if not each.is_out_of_time):
            yield _of_route(f"{name}, {attempt.route}", attempt, is_served)
        if left := sum(attempt.is_out_of_time for attempt in attempts):
            yield Verdict(name, NOT_TRIED, f"The minute ran out with {counted(left, 'route')} left.", _PREVIEW)
        if left or is_served or any(attempt.error for attempt in attempts):
            continue
        if attempts and not any(attempt.was_asked for attempt in attempts):
            yield Verdict(name, NOT_TRIED, "No file was fetched.", _PREVIEW)
        else:
            advice = f"The report may have moved, or need an account. {_REPORT_IT}"
            yield Verdict(name, FAILED, "No route gave a file that should be published by now.", advice)


def _of_route(name: str, attempt: Attempt, is_served: bool) -> Verdict:
    if attempt.gave_file:
        return Verdict(name, PASSED, "It came, and is the report that we expect.")
    if not attempt.error:
        return Verdict(name, NOT_TRIED, attempt.remark, "Another route gave this table." if is_served else "")
    if isinstance(attempt.error, LoginError):
        advice = ""
    elif isinstance(attempt.error, UnreachableError):
        advice = "Check the network, the firewall and HTTPS_PROXY."
    else:
        advice = _REPORT_IT
    spare = " Another route gave this table, so a morning may do without this one." if is_served else ""
    return Verdict(name, FAILED, f"{str(attempt.error).rstrip('.')}.{spare}", advice)


def account_verdicts(market: Market, probe: Probe | None) -> Iterator[Verdict]:
    name = f"{market.name} account"
    if not (accounts := OPERATORS[market.key].accounts):
        yield Verdict(name, PASSED, "None is needed.")
    refusals = [each.error for each in (probe.attempts if probe else ()) if isinstance(each.error, LoginError)]
    for account in accounts:
        if not account.is_set:
            is_half_set = len(account.unset) < len(account.variables)
            status = FAILED if account.is_required or is_half_set else NOT_TRIED
            yield Verdict(name, status, f"Not set: {', '.join(account.unset)}.", account.hint)
        elif refusals:
            yield Verdict(name, FAILED, str(refusals[0]))
        elif probe and probe.logged_in:
            yield Verdict(name, PASSED, "The operator accepted it.")
        else:
            yield Verdict(name, NOT_TRIED, "It is set, but no request with it was answered.", "Mend the routes first.")


def clock_verdict(probes: Sequence[Probe]) -> Verdict:
    # A cache may give an old date without saying so, so the nearest counts.
    error = min((probe.clock_error for probe in probes if probe.clock_error is not None), key=abs, default=None)
    if error is None:
        return Verdict("Clock", NOT_TRIED, "No operator's answer gave the time.", "Check it with `timedatectl`.")
    seconds = error.total_seconds()
    detail = f"It is {abs(seconds):,.0f} s {'ahead of' if seconds >= 0 else 'behind'} the operator's server."
    if abs(error) <= _LARGEST_CLOCK_ERROR:
        return Verdict("Clock", PASSED, detail)
    return Verdict("Clock", FAILED, detail, "Switch on time synchronisation, since the gate is timed by this clock.")
