"""The benchmark's problems, and the points on which a map of each is scored."""

import csv
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RegularGridInterpolator

from lambda_search import Axis, Space

from . import fields
from .fields import Field, Floats

Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Exam:
    """Points with their true verdict and the share of the space that each stands for."""

    points: Floats
    truth: Bools
    weight: Floats

    def f2(self, predicted: Bools) -> float:
        hit, miss = self.weight @ (predicted & self.truth), self.weight @ (~predicted & self.truth)
        return float(5 * hit / (5 * hit + 4 * miss + self.weight @ (predicted & ~self.truth)))


@dataclass(frozen=True)
class Problem:
    name: str
    title: str
    f: Field
    space: Space
    threshold: float
    direction: str
    budget: int
    ticks: int = 300
    """Per axis of the grid on which a 2-D map is scored."""
    held_out: bool = False
    """True if no default was ever chosen by looking at this problem."""

    def critical(self, y: Floats) -> Bools:
        return y > self.threshold if self.direction == "above" else y < self.threshold

    @cached_property
    def exam(self) -> Exam:
        """A grid in 2-D. Beyond, random points, stratified as critical ones are rare."""
        if self.space.dimension == 2:
            points = self.space.grid(self.ticks)
            return Exam(points, self.critical(self.f(points)), np.ones(len(points)))
        draws = np.random.default_rng(2024).random((1_000_000, self.space.dimension))
        points = self.space.from_unit(draws)
        y = self.f(points)
        truth = self.critical(y)
        # False alarms gather where the value is almost critical, so that stratum is dense too.
        order = np.argsort(np.where(truth, -1, np.abs(y - self.threshold)), kind="stable")
        count = int(truth.sum())
        strata = [np.sort(part) for part in np.split(order, [count, 5 * count])]
        kept = [part[:size] for part, size in zip(strata, (2000, 2000, 4000), strict=True)]
        weight = [np.full(len(k), len(s) / len(k)) for k, s in zip(kept, strata, strict=True)]
        rows = np.concatenate(kept)
        return Exam(points[rows], truth[rows], np.concatenate(weight))


def unit_cube(dimension: int) -> Space:
    return Space([Axis.real(0, 1)] * dimension)


def holder_table() -> Problem:
    space = Space([Axis.real(-10, 10)] * 2)
    return Problem("holder", "Holder-Table", fields.holder_table, space, 18, "above", 1500, 500)


def lattice(name: str, title: str, path: Path, columns: list[str] | None, ticks: int) -> Problem:
    """The linear interpolation of a simulated 2-D grid of minimum TTC.

    `columns` names the two parameters and the TTC; None means a samples.csv of `grid`.
    """
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    names = columns or [*list(rows[0])[1:3], "min_ttc"]
    table = np.array([[float(row[column]) for column in names] for row in rows])
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    axes = [np.unique(table[:, 0]), np.unique(table[:, 1])]
    ttc = np.minimum(table[:, 2], 20.0).reshape(len(axes[0]), -1)  # infinity has no interpolation
    space = Space(Axis.real(axis[0], axis[-1]) for axis in axes)
    return Problem(
        name, title, RegularGridInterpolator(axes, ttc), space, 0.5, "below", 1500, ticks
    )


def paper_data() -> Path | None:
    """The folder with the paper's ground truth and published scores, if it is at hand."""
    root = os.environ.get("VERIFY_SCENARIO_DATA")
    return Path(root) / "paper" if root and (Path(root) / "paper").is_dir() else None


def driving_scenario(folder: Path) -> Problem:
    columns = ["distance", "velocity", "minttc"]
    return lattice("driving", "The paper's scenario", folder / "lattice_two_para.csv", columns, 100)


def synthetic() -> list[Problem]:
    square, cube5, cube8 = unit_cube(2), unit_cube(5), unit_cube(8)
    mixed = Space([*unit_cube(3).axes, Axis.integer(1, 6), Axis.category(4), Axis.category(12)])
    craters2 = fields.craters(2, [0.04, 0.012, 0.004, 0.0015], seed=1)
    islands5 = fields.islands(5, [0.0015, 0.001, 0.0005], seed=1)
    islands8 = fields.islands(8, [0.004, 0.002], seed=2)
    craters5 = fields.craters(5, [0.006, 0.003, 0.001], seed=7)
    return [
        Problem("craters-2d", "Craters, 2-D", craters2, square, 0.5, "below", 1000),
        Problem("band-2d", "Thin band, 2-D", fields.band, square, 0.5, "below", 1000),
        Problem("plateau-2d", "Plateau, 2-D", fields.impact_speed, square, 0, "above", 1000),
        Problem("islands-5d", "Three islands, 5-D", islands5, cube5, 0.5, "above", 3000),
        Problem("crossing-5d", "Crossing, 5-D", fields.crossing, cube5, 0.5, "below", 3000),
        Problem("mixed-6d", "Mixed axes, 6-D", fields.mixed, mixed, 0.5, "below", 3000),
        Problem("band-8d", "Thin band, 8-D", fields.band, cube8, 0.5, "below", 3000),
        Problem("islands-8d", "Two islands, 8-D", islands8, cube8, 0.5, "above", 3000),
        Problem("basins-2d", "Basins, 2-D", fields.himmelblau, square, 8, "below", 1000, 300, True),
        Problem("shell-4d", "Shell, 4-D", fields.shells, unit_cube(4), 0.5, "below", 3000, 0, True),
        Problem("craters-5d", "Craters, 5-D", craters5, cube5, 0.5, "below", 3000, 0, True),
    ]
