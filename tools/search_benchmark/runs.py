"""Running each contender on each problem, with samples and scores kept on disk."""

import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lambda_search import METHODS, Classifier, interpolate, search

from .fields import Floats
from .problems import Problem

_PLANAR = (50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 750, 1000, 1250, 1500, 2000, 3000)
_SPATIAL = (250, 500, 750, 1000, 1250, 1500, 3000)
_SPATIAL_BASELINE = (500, 1500, 3000, 16000)  # fewer, as each takes a fit of the classifier
_LONG = (4000, 8000, 16000, 32000, 64000)
_PUBLISHED = ("holder", "driving")


@dataclass(frozen=True)
class Contender:
    name: str
    method: str
    batch: int = 8
    options: Mapping[str, Any] = field(default_factory=dict)

    def enters(self, problem: Problem) -> bool:
        return self.method != "adaptive" or problem.space.dimension == 2

    def budget(self, problem: Problem) -> int:
        """Slow methods are capped, and cheap ones run on so that ratios to them can be given."""
        planar, published = problem.space.dimension == 2, problem.name in _PUBLISHED
        if self.method == "random":
            return 64000 if planar else 16000
        if self.method == "lambda" and planar:
            return 4000 if problem.name == "driving" else 2000
        if self.method == "bo":
            return 1000 if published else 500
        if self.method == "adaptive":
            return 1000
        if self.method == "lambda-edge" and planar:
            return 1000 if self.name == self.method else 600
        return problem.budget

    def checkpoints(self, problem: Problem) -> NDArray[np.int64]:
        spatial = _SPATIAL if self.method == "lambda-edge" else _SPATIAL_BASELINE
        steps = np.array(_PLANAR + _LONG if problem.space.dimension == 2 else spatial)
        return steps[steps <= self.budget(problem)]

    def seeds(self, problem: Problem, most: int) -> range:
        if self.method in ("adaptive", "grid"):  # neither has any use for a seed
            return range(1)
        if self.method == "bo":
            return range(min(most, 3 if problem.name in _PUBLISHED else 2))
        if problem.name in _PUBLISHED:
            return range(most)
        if self.method == "lambda-edge":
            full = problem.space.dimension == 2 or problem.name == "islands-5d"
            return range(most if full else min(most, 3))
        return range(min(most, 2))


EDGE = Contender("lambda-edge", "lambda-edge")
CONTENDERS = (
    *(Contender(name, name) for name in METHODS),
    Contender("python-adaptive", "adaptive"),
)
VARIANTS = (
    Contender("batch-64", "lambda-edge", batch=64),
    Contender("no-partition", "lambda-edge", options={"partition": False}),
    Contender("edges-only", "lambda-edge", options={"partition": False, "discovery": 0}),
)


@dataclass(frozen=True)
class Curves:
    """F2 against evaluations, a row per seed."""

    evaluations: NDArray[np.int64]
    f2: Floats

    def mean_at(self, evaluations: int) -> float | None:
        where = np.flatnonzero(self.evaluations == evaluations)
        return float(self.f2[:, where[0]].mean()) if len(where) else None

    def reach(self, level: float) -> float | None:
        """Where the mean curve, drawn straight between checkpoints, first reaches `level`."""
        counts, mean = np.append(0, self.evaluations), np.append(0, self.f2.mean(axis=0))
        first = int(np.argmax(mean >= level))
        if first == 0:
            return None
        return float(np.interp(level, mean[first - 1 : first + 1], counts[first - 1 : first + 1]))


class Results:
    """A folder of finished runs. Whatever it lacks is computed and added."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def samples(self, problem: Problem, contender: Contender, seed: int) -> tuple[Floats, Floats]:
        path = self._path(problem, contender, f"{seed}-samples")
        if not path.exists():
            started = time.process_time()
            x = _sample(problem, contender, seed, contender.budget(problem))
            _save(path, np.column_stack([x, problem.f(x)]))
            spent = time.process_time() - started
            print(f"{problem.name}, {contender.name}, seed {seed}: {spent:.1f} s", file=sys.stderr)
        table = np.load(path)
        return table[:, :-1], table[:, -1]

    def curves(self, problem: Problem, contender: Contender, seeds: int, referee: bool) -> Curves:
        """Scores by the paper's referee, or else by the product's classifier."""
        steps = contender.checkpoints(problem)
        rows = []
        for seed in contender.seeds(problem, seeds):
            path = self._path(problem, contender, f"{seed}-{'referee' if referee else 'predict'}")
            if not path.exists():
                maps = (self._first(problem, contender, seed, int(n)) for n in steps)
                _save(path, np.array([f2(problem, x, y, referee) for x, y in maps]))
            rows.append(np.load(path))
        return Curves(steps, np.array(rows))

    def _first(
        self, problem: Problem, contender: Contender, seed: int, count: int
    ) -> tuple[Floats, Floats]:
        if contender.method == "grid":  # part of a fine grid is no grid: make one of each size
            x = _sample(problem, contender, seed, count)
            return x, problem.f(x)
        x, y = self.samples(problem, contender, seed)
        return x[:count], y[:count]

    def _path(self, problem: Problem, contender: Contender, stem: str) -> Path:
        return self._folder / contender.name / problem.name / f"{stem}.npy"


def f2(problem: Problem, x: Floats, y: Floats, referee: bool) -> float:
    space, points = problem.space, problem.exam.points
    rule: dict[str, Any] = {"threshold": problem.threshold, "direction": problem.direction}
    if referee:
        return problem.exam.f2(interpolate(space, x, y, points, **rule))
    return problem.exam.f2(Classifier(space, x, y, **rule).predict(points))


def _save(path: Path, array: Floats) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".part.npy")
    np.save(partial, array)
    partial.replace(path)


def _sample(problem: Problem, contender: Contender, seed: int, budget: int) -> Floats:
    if contender.method == "adaptive":
        return _python_adaptive(problem, contender.batch, budget)
    return search(
        problem.f,
        problem.space.axes,
        threshold=problem.threshold,
        direction=problem.direction,
        budget=budget,
        method=contender.method,
        batch=contender.batch,
        seed=seed,
        **contender.options,
    ).x


def _python_adaptive(problem: Problem, batch: int, budget: int) -> Floats:
    """Learner2D with its thresholded loss, which favours triangles on the critical side."""
    from adaptive.learner.learner2D import Learner2D, thresholded_loss_function

    side = "lower_threshold" if problem.direction == "above" else "upper_threshold"
    loss = thresholded_loss_function(**{side: problem.threshold})
    learner = Learner2D(None, [(axis.low, axis.high) for axis in problem.space.axes], loss)
    while len(learner.data) < budget:
        points, _ = learner.ask(batch)
        values = problem.f(np.array(points))
        learner.tell_many(points, np.nan_to_num(values, posinf=20.0))  # it needs finite values
    return np.array(list(learner.data))[:budget]
