"""Steering along a line that runs beside the centre of the lane."""

from __future__ import annotations

import math

from verify_scenario.drivers.interface import Observation


def curvature_towards(observation: Observation, offset: float, response: float = 1.0) -> float:
    """The path curvature (1/m) that brings the ego to `offset` m left of its lane's centre.

    The lateral error dies away without overshoot, with a time constant of `response` seconds.
    """
    lane = observation.lane
    if lane is None:
        return 0.0
    heading = observation.ego.heading - lane.heading
    if observation.speed < 0:
        heading += math.pi
    reach = max(abs(observation.speed) * max(response, 3 * observation.step), 3.0)
    wanted = math.atan((offset - lane.offset) / (2 * reach))
    curvature = lane.curvature + 2 * math.remainder(wanted - heading, math.tau) / reach
    return -curvature if observation.speed < 0 else curvature
