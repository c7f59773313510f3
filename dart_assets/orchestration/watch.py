"""The watch that `ui` keeps beside Dagster, so that the alarms go on when its daemon or its definitions fail."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from dart_assets.alarm.delivery import deliver, queue
from dart_assets.alarm.pulse import LONGEST_SILENCE, Pulse, read_pulse
from dart_assets.markets import MARKETS, Market
from dart_assets.orchestration.automation import scheduled_markets
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.pipeline.watching import raise_alarms

_ROUND_SECONDS = 15


@dataclass
class Watch:
    warehouse: WarehouseResource
    say: Callable[[str], None]
    _scheduled: list[Market] | None = None
    _pulse: Pulse | None = None
    # By a clock that stands still while the machine sleeps, as the daemon does.
    _pulse_seen_at: float = field(default_factory=time.monotonic)
    _last_said: str = ""

    def keep(self, stop: threading.Event) -> None:
        while not stop.is_set():
            for duty in (self.look, self._deliver):
                try:
                    duty()
                except Exception as error:
                    self._warn(f"The watch over the gates met an error, and goes on: {error!r}")
            stop.wait(_ROUND_SECONDS)

    def look(self) -> None:
        store = self.warehouse.store
        now = self.warehouse.now()
        if (pulse := read_pulse(store)) != self._pulse:
            self._pulse = pulse
            self._pulse_seen_at = time.monotonic()
        scheduled = self._scheduled_markets()
        raise_alarms(store, scheduled, now)
        if scheduled and time.monotonic() - self._pulse_seen_at > LONGEST_SILENCE.total_seconds():
            text = (
                "Dagster's sensor watchdog has stopped ticking, so the schedules may not run either. Look at the "
                "service's log, check in the UI that the sensor is on, and restart the service."
            )
            queue(store, f"no ticks {now:%F} {pulse and pulse.at}", f"dart-assets: {text}")
            self._warn(text)

    def _scheduled_markets(self) -> list[Market]:
        """If Dagster's history cannot be read, those that were last known to be scheduled."""
        with suppress(Exception), open_instance(self.warehouse.store) as instance:
            self._scheduled = scheduled_markets(self.warehouse, instance)
        if self._scheduled is None:
            return [MARKETS[iso] for iso in (self._pulse.scheduled if self._pulse else ()) if iso in MARKETS]
        return self._scheduled

    def _deliver(self) -> None:
        deliver(self.warehouse.store, self._warn)

    def _warn(self, text: str) -> None:
        if text != self._last_said:
            self._last_said = text
            self.say(f"Warning: {text}")
