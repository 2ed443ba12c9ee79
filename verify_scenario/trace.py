"""What happened in one run: the state of every entity at every step."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from verify_scenario.errors import SimulationError

Array = NDArray[np.float64]

FIELDS = ("x", "y", "heading", "vx", "vy", "length", "width", "center_x", "center_y")
COLUMNS = ("time", "entity", *FIELDS)


@dataclass(frozen=True, eq=False)
class Trace:
    """States in SI units and world coordinates.

    `x` and `y` are the OpenSCENARIO reference point. `center_x` and `center_y` lead from there to
    the middle of the bounding box, in the entity's own frame.
    """

    time: Array  # (steps,), increasing
    entities: tuple[str, ...]
    states: Array  # (steps, entities, FIELDS); any finite value where the entity is absent
    present: NDArray[np.bool_]  # (steps, entities): entities can be added and deleted in a run

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[float | str]]) -> Trace:
        """Build a trace from rows in the order of `COLUMNS`, one per step and entity."""
        table = list(rows)
        if not table:
            raise SimulationError("the trace is empty")
        if any(len(row) != len(COLUMNS) for row in table):
            raise SimulationError(f"every row of a trace must hold {', '.join(COLUMNS)}")
        names: dict[str, int] = {}
        entity = [names.setdefault(str(row[1]), len(names)) for row in table]
        time, step = np.unique(np.array([row[0] for row in table], float), return_inverse=True)
        states = np.zeros((len(time), len(names), len(FIELDS)))
        present = np.zeros(states.shape[:2], bool)
        states[step, entity] = np.array([row[2:] for row in table], float)
        present[step, entity] = True
        if present.sum() != len(table):
            raise SimulationError("the trace has two rows for one entity at the same time")
        return cls(time, tuple(names), states, present)

    def field(self, name: str) -> Array:
        """One of `FIELDS`, as (steps, entities)."""
        return self.states[:, :, FIELDS.index(name)]

    def validate(self, ego: str) -> None:
        """Raise `SimulationError` unless a verdict on `ego` can rest on this trace."""
        shape = (len(self.time), len(self.entities))
        if self.states.shape != (*shape, len(FIELDS)) or self.present.shape != shape:
            raise SimulationError("the arrays of the trace differ in shape")
        if ego not in self.entities:
            raise SimulationError(f"the trace has no entity '{ego}', only {list(self.entities)}")
        if self.present[:, self.entities.index(ego)].sum() < 2:
            raise SimulationError(f"the trace holds '{ego}' for less than two steps")
        if not np.isfinite(self.time).all() or (np.diff(self.time) <= 0).any():
            raise SimulationError("the times of the trace are not finite and increasing")
        if not np.isfinite(self.states).all():
            step, entity, field = np.argwhere(~np.isfinite(self.states))[0]
            raise SimulationError(
                f"the trace has {self.states[step, entity, field]} as {FIELDS[field]} of "
                f"'{self.entities[entity]}' at {self.time[step]:g} s"
            )
        if (self.field("length") < 0).any() or (self.field("width") < 0).any():
            raise SimulationError("the trace has a bounding box of negative size")

    def write_csv(self, stream: TextIO) -> None:
        """Write a header and a row per step and entity."""
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(COLUMNS)
        names = [inert(name) for name in self.entities]
        for step, entity in np.argwhere(self.present):
            state = self.states[step, entity].tolist()
            writer.writerow([round(float(self.time[step]), 9), names[entity], *state])


def inert(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text instead of running it as a formula."""
    if not text.startswith(("=", "+", "-", "@", "\t", "\r")):
        return text
    try:
        float(text)
    except ValueError:
        return f"'{text}"
    return text
