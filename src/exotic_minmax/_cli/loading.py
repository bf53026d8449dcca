"""The time limit of a command covers the reading of its files."""

import math
import time
from typing import Any

from exotic_minmax._model.options import DEFAULT_TIME_LIMIT

_GRACE_SECONDS = 1.0  # under any limit, so that a small file always loads
_NEGLIGIBLE_SECONDS = 0.1
OUT_OF_TIME = "The time limit was reached while the input was read. Raise time_limit, or use a smaller input."


class OutOfTime(BaseException):
    """Like an interrupt, it passes through the readers' handling of errors."""


class Stopwatch:
    """`options` are the flags for `solve`, and `inherited` the options of a problem file."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self._started = options, time.monotonic()
        self.inherited: dict[str, Any] = {}

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def _limit(self) -> float:
        options = self.inherited | self.options
        return float(options.get("time_limit", math.inf if options.get("black_box") else DEFAULT_TIME_LIMIT))

    def watch(self) -> None:
        if self.seconds > max(self._limit, _GRACE_SECONDS):
            raise OutOfTime

    def charge(self) -> None:
        """Leave the solve what the reading has not used."""
        if self.seconds > _NEGLIGIBLE_SECONDS:
            self.options["time_limit"] = max(
                self._limit - self.seconds, min(self._limit, _NEGLIGIBLE_SECONDS)
            )
