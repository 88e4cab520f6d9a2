"""Telling the user how long work is going."""

import logging
import time

logger = logging.getLogger(__name__)


class ProgressReport:
    """Logs the share done, at intervals that grow, and not at all for short work."""

    def __init__(self, total: float, first_after: float = 10) -> None:
        self._total, self._done = total, 0.0
        self._start = time.monotonic()
        self._next = first_after
        # The pace is measured from the first report on, which leaves out the time to compile.
        self._first: tuple[float, float] | None = None

    def __call__(self, units: float) -> None:
        self._done += units
        elapsed = time.monotonic() - self._start
        self._first = then, done_then = self._first or (elapsed, self._done)
        if elapsed >= self._next and done_then < self._done < self._total:
            left = (elapsed - then) * (self._total - self._done) / (self._done - done_then)
            # A warning, so that it shows in a notebook that has not set up logging.
            logger.warning("%.0f%% done, %s left", 100 * self._done / self._total, duration(left))
            self._next = elapsed + max(10, elapsed / 5)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 or not seconds else "<1 s"
