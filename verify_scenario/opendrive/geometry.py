"""The pieces of a road's reference line. Lengths are in metres and angles in radians."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

#: x, y, heading, and curvature, which is positive to the left.
Frame = tuple[float, float, float, float]

# Three-point Gauss-Legendre rule on [0, 1]: where to sample, and with what weight.
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))
# A spiral turns by at most this between two knots, which keeps the rule within a micrometre.
_KNOT_TURN = 0.02


class Piece(Protocol):
    """A plane curve, by the distance from its start."""

    def frame(self, distance: float) -> Frame:
        """Where the curve is, where it points and how it bends."""
        ...


@dataclass(frozen=True)
class Line:
    """A straight line."""

    x: float
    y: float
    heading: float

    def frame(self, distance: float) -> Frame:
        heading = self.heading
        x, y = self.x + distance * math.cos(heading), self.y + distance * math.sin(heading)
        return x, y, heading, 0.0


@dataclass(frozen=True)
class Arc:
    """A curve of constant curvature."""

    x: float
    y: float
    heading: float
    curvature: float

    def frame(self, distance: float) -> Frame:
        # Going along the chord stays exact as the radius grows without bound.
        half = 0.5 * self.curvature * distance
        chord = distance * math.sin(half) / half if half else distance
        bearing = self.heading + half
        return (
            self.x + chord * math.cos(bearing),
            self.y + chord * math.sin(bearing),
            bearing + half,
            self.curvature,
        )


@dataclass(frozen=True)
class Spiral:
    """A clothoid: its curvature changes evenly from `curvature` to `final_curvature`."""

    x: float
    y: float
    heading: float
    curvature: float
    final_curvature: float
    length: float

    def frame(self, distance: float) -> Frame:
        knots = self._knots
        spacing = self.length / len(knots)
        index = min(max(int(distance / spacing), 0), len(knots) - 1)
        x, y = self._follow(*knots[index], index * spacing, distance)
        return x, y, self._heading(distance), self.curvature + self._sharpness * distance

    @cached_property
    def _sharpness(self) -> float:
        return (self.final_curvature - self.curvature) / self.length

    @cached_property
    def _knots(self) -> list[tuple[float, float]]:
        """Evenly spaced points, so that any other is one short integral away."""
        turn = max(abs(self.curvature), abs(self.final_curvature)) * self.length
        count = 1 + int(turn / _KNOT_TURN)
        spacing = self.length / count
        knots = [(self.x, self.y)]
        for index in range(1, count):
            knots.append(self._follow(*knots[-1], (index - 1) * spacing, index * spacing))
        return knots

    def _heading(self, distance: float) -> float:
        return self.heading + distance * (self.curvature + 0.5 * self._sharpness * distance)

    def _follow(self, x: float, y: float, start: float, end: float) -> tuple[float, float]:
        span = end - start
        for place, weight in _GAUSS:
            heading = self._heading(start + place * span)
            x += weight * span * math.cos(heading)
            y += weight * span * math.sin(heading)
        return x, y
