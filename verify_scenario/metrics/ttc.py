"""Time to collision."""

from __future__ import annotations

import numpy as np

from verify_scenario.metrics.boxes import Encounters
from verify_scenario.metrics.interface import Metric
from verify_scenario.trace import Array, Trace


def time_to_collision(encounters: Encounters) -> Array:
    """For each step and other entity, the time until the boxes touch at constant velocity."""
    times = encounters.separation.time_to_touch(encounters.relative_velocity)
    return np.where(encounters.present, times, np.inf)


class MinTTC(Metric):
    """The least time to collision: 0 on contact, infinite where the boxes never would meet."""

    unit = "s"
    scale = 0.5

    def __call__(self, trace: Trace, ego: str) -> float:
        return float(time_to_collision(Encounters.of(trace, ego)).min(initial=np.inf))
