"""The road as a driver sees it."""

from __future__ import annotations

import math

from verify_scenario.drivers.interface import Lane
from verify_scenario.opendrive.lanes import NO_WIDTH
from verify_scenario.opendrive.road import Road


def lane_at(road: Road, s: float, t: float, heading: float, reverse: bool) -> Lane | None:
    """The lane that holds (s, t), for an ego that points along `heading`; None off the road."""
    section = road.section(s)
    strips = section.strips(s)
    side = 1 if t > strips[0].center else -1
    lane = side
    while lane in strips:
        center, slope, width = strips[lane]
        if side * (t - center) <= width / 2 and width > NO_WIDTH:
            break
        lane += side
    else:
        return None
    _, _, course, curvature = road.frame(s)
    course += math.atan(slope)
    forward = (math.cos(heading - course) >= 0) != reverse
    sign = 1 if forward else -1
    left, right = lane + sign, lane - sign
    return Lane(
        lane,
        sign * (t - center),
        course if forward else course + math.pi,
        sign * curvature / max(1 - curvature * center, NO_WIDTH),
        width,
        strips[left].width if left in section.drivable else 0.0,
        strips[right].width if right in section.drivable else 0.0,
    )
