"""Telling the user how long work is going."""

import logging
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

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


def logged_share(log: Path) -> float:
    """The last share that a `ProgressReport` wrote to this file."""
    with suppress(OSError, IndexError):
        return int(re.findall(rb"(\d+)% done", log.read_bytes())[-1]) / 100
    return 0.0


class Meter:
    """A bar on a terminal. Elsewhere a plain line for each tenth, or now and then if it is slow."""

    _LEAST_GAP, _MOST_GAP = 5, 60

    def __init__(self) -> None:
        self._start = self._last_time = time.monotonic()
        self._last_share, self._bar = 0.0, None
        if sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{percentage:3.0f}% |{bar}| {desc}"
            self._bar = tqdm(total=1, bar_format=layout, dynamic_ncols=True, leave=False, delay=0.4)

    def show(self, share: float, remark: str) -> None:
        now = time.monotonic()
        elapsed, gap = now - self._start, now - self._last_time
        if 0.03 < share < 1:
            remark += f", about {duration(elapsed * (1 - share) / share)} left"
        if self._bar is not None:
            self._bar.n = share
            self._bar.set_description_str(f"{duration(elapsed)}, {remark}")
            return
        has_advanced = int(10 * share) > int(10 * self._last_share) and gap > self._LEAST_GAP
        if share < 1 and (has_advanced or gap > max(self._MOST_GAP, elapsed / 5)):
            print(f"{100 * share:.0f}% done, {remark}", file=sys.stderr)
            self._last_share, self._last_time = share, now

    def clear(self) -> None:
        """Make room for a message."""
        if self._bar is not None:
            self._bar.clear()

    def close(self) -> None:
        self.clear()
        if self._bar is not None:
            self._bar.close()


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 or not seconds else "<1 s"
