"""The limits of size and rate on requests. docs/server.md states them."""

import math
import time
from collections import OrderedDict
from dataclasses import dataclass, field

from starlette.exceptions import HTTPException

BODY_BYTES = 4 << 10
REQUEST_SECONDS = 20  # for the head of a request to arrive, and again for its body
URL_BYTES = 8 << 10
HEADER_BYTES = 32 << 10
WORKER_CHARACTERS = 200
RESPONSE_MILLISECONDS = 24 * 3600 * 1000
REMEMBERED_KEYS = 100_000  # by each rate limit, so that it cannot fill the memory


@dataclass
class RateLimit:
    """A token bucket for each key: ``burst`` events at once, and ``per_second`` in the long run."""

    what: str
    burst: int
    per_second: float
    _buckets: OrderedDict[str, tuple[float, float]] = field(default_factory=OrderedDict)

    def spend(self, key: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.pop(key, (self.burst, now))
        tokens = min(self.burst, tokens + (now - then) * self.per_second)
        self._buckets[key] = (tokens - 1 if tokens >= 1 else tokens), now
        if len(self._buckets) > REMEMBERED_KEYS:
            self._buckets.popitem(last=False)
        if tokens < 1:
            raise HTTPException(
                429,
                f"Too many {self.what}: the limit is {self.burst:,} at once, then {self.per_second:,}/s.",
                {"Retry-After": str(math.ceil((1 - tokens) / self.per_second))},
            )


@dataclass
class RateLimits:
    """A class or a laboratory shares one address, so the limits on an address are wide."""

    worker: RateLimit = field(default_factory=lambda: RateLimit("requests for one worker", 500, 20))
    newcomers: RateLimit = field(default_factory=lambda: RateLimit("new workers from one address", 1000, 5))
    address: RateLimit = field(default_factory=lambda: RateLimit("requests from one address", 5000, 1500))
