"""The distance between bounding boxes."""

from __future__ import annotations

import numpy as np

from verify_scenario.metrics.boxes import Boxes, Encounters
from verify_scenario.metrics.interface import Metric
from verify_scenario.trace import Array, Trace


def _corner_distance(a: Boxes, b: Boxes) -> Array:
    local = (b.corners() - a.center) * a.forward.conj()
    ahead = np.maximum(np.abs(local.real) - a.half_length, 0.0)
    beside = np.maximum(np.abs(local.imag) - a.half_width, 0.0)
    return np.asarray(np.hypot(ahead, beside).min(axis=0))


class MinDistance(Metric):
    """The least free space between the ego's box and another: 0 on contact."""

    unit = "m"
    scale = 1.0

    def __call__(self, trace: Trace, ego: str) -> float:
        pairs = Encounters.of(trace, ego)
        # Between convex shapes that are apart, the shortest line ends at a corner of one.
        apart = np.minimum(
            _corner_distance(pairs.ego, pairs.others), _corner_distance(pairs.others, pairs.ego)
        )
        return pairs.least(np.where(pairs.separation.touching, 0.0, apart))
