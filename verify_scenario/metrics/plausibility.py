"""Signs in a trace that its metrics flatter the ego."""

from __future__ import annotations

import numpy as np

from verify_scenario.metrics.boxes import Encounters, dot
from verify_scenario.trace import Trace

MAX_DECELERATION = 15.0  # m/s²; beyond what road tyres give
_CLOSING = 0.01  # m/s


def still_closing(encounters: Encounters) -> bool:
    """Whether the ego is getting nearer to any entity at the last step."""
    line = (encounters.others.center - encounters.ego.center)[-1]
    approach = -dot(encounters.relative_velocity[-1], line)
    return bool((encounters.present[-1] & (approach > _CLOSING * np.abs(line))).any())


def brakes_beyond_physics(trace: Trace, ego: str) -> bool:
    """Whether the ego loses speed faster than a car can."""
    index = trace.entities.index(ego)
    there = trace.present[:, index]
    speed = np.hypot(trace.field("vx")[there, index], trace.field("vy")[there, index])
    return bool((-np.diff(speed) > MAX_DECELERATION * np.diff(trace.time[there])).any())
