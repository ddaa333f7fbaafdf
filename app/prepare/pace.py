"""How fast this processor is, beside the one on which the stages of a job were priced."""

import time
from functools import cache

import numpy as np
from scipy.spatial import KDTree

# The stages after the optimization are mostly scalar geometry that waits on the cache. So is this
# search for neighbours, which no vector unit speeds up.
_POINTS, _NEIGHBOURS = 20_000, 8
_REPEATS = 3  # the fastest counts, since the first one also loads the code
_PRICED_SECONDS = 0.036  # of one search, where the prices hold as they stand; empirical


@cache
def slowness() -> float:
    """The factor on those prices. It takes a fraction of a second to find."""
    points = np.random.default_rng(0).random((_POINTS, 3))

    def seconds() -> float:
        start = time.process_time()
        KDTree(points).query(points, _NEIGHBOURS)
        return time.process_time() - start

    return min(seconds() for _ in range(_REPEATS)) / _PRICED_SECONDS
