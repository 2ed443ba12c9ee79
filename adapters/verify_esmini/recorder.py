"""The states of esmini's objects, step by step."""

from __future__ import annotations

import itertools

import numpy as np

from verify_esmini.library import Library, State
from verify_scenario.plugins import Body, ConcreteScenario, Trace
from verify_scenario.trace import FIELDS

_READINGS = (*State._fields, "vx", "vy")


class Recorder:
    """Does little per step, since there are hundreds in a run that takes 50 ms in all."""

    def __init__(self, library: Library, scenario: ConcreteScenario) -> None:
        self._library, self._ego, self._step = library, scenario.ego, scenario.step
        self._declared = {n.text("name") for n in scenario.root.findall("Entities/ScenarioObject")}
        # Only with these can one object go and another come within a step.
        turnover = ("EntityAction", "TrafficAction")
        self._may_swap = any(
            node.tag in turnover or "SumoController" in node.attributes.values()
            for node in scenario.root.walk()
        )
        self._objects: list[int] = []
        self._columns: dict[str, int] = {}
        self._casts: list[list[int]] = []  # for each step, the columns of those present
        self._cast: list[int] = []
        self._readings: list[tuple[float, ...]] = []
        #: esmini's ids of the entities that exist now.
        self.ids: dict[str, int] = {}

    def record(self, ego_velocity: tuple[float, float] | None) -> dict[str, State]:
        """Note the present step. A given velocity replaces esmini's idea of the ego's."""
        library = self._library
        if self._may_swap or library.count() != len(self._objects):
            self._call_the_roll()
        states = {}
        for name, number in self.ids.items():
            states[name] = state = library.state(number)
            given = ego_velocity if name == self._ego else None
            self._readings.append(state + (given or library.velocity(number)))
        self._casts.append(self._cast)
        return states

    def bodies(self) -> list[Body]:
        """The entities at the step that was recorded last."""
        latest = self._readings[len(self._readings) - len(self.ids) :]
        return [
            Body(name, x, y, heading, vx, vy, length, width, ahead, left)
            for name, (x, y, heading, *_, ahead, left, width, length, vx, vy) in zip(
                self.ids, latest, strict=True
            )
        ]

    def farthest(self) -> float:
        """The greatest s that any entity has had."""
        s = _READINGS.index("s")
        return max((reading[s] for reading in self._readings), default=0.0)

    def trace(self) -> Trace:
        """All steps so far."""
        steps = len(self._casts)
        rows = np.repeat(np.arange(steps), [len(cast) for cast in self._casts])
        columns = np.fromiter(itertools.chain.from_iterable(self._casts), np.intp)
        table = np.fromiter(itertools.chain.from_iterable(self._readings), np.float64)
        states = np.zeros((steps, len(self._columns), len(FIELDS)))
        present = np.zeros(states.shape[:2], bool)
        wanted = [_READINGS.index(field) for field in FIELDS]
        states[rows, columns] = table.reshape(-1, len(_READINGS))[:, wanted]
        present[rows, columns] = True
        time = np.arange(steps, dtype=np.float64) * self._step
        return Trace(time, tuple(self._columns), states, present)

    def _call_the_roll(self) -> None:
        objects = self._library.objects()
        if objects == self._objects:
            return
        self._objects = objects
        named = ((self._library.name(number), number) for number in objects)
        # A ghost is a controller's aid, which drives ahead in time and collides with nothing.
        self.ids = {n: i for n, i in named if n in self._declared or not n.endswith("_ghost")}
        self._cast = [self._columns.setdefault(name, len(self._columns)) for name in self.ids]
