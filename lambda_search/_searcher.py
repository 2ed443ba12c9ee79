"""The ask/tell object, and what it guarantees whichever method proposes its points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, as_points, as_values, whole_number
from ._criterion import Criterion
from ._history import History, snap, unit_points
from ._space import Space
from ._stream import Stream
from ._threads import single_threaded


class Exhausted(Exception):
    """Raised by a method that will propose nothing more. The text says why."""


@dataclass(frozen=True)
class Context:
    """All that a method may know. Methods work on the unit cube and maximise the margin."""

    space: Space
    history: History
    sobol: Stream
    seed: int
    batch: int
    budget: int | None

    def rng(self, *key: int) -> np.random.Generator:
        """Random numbers that depend on the seed and `key` alone, not on earlier draws."""
        return np.random.default_rng([self.seed, len(key) + 1, *key])

    def admissible(self, u: Floats) -> Floats:
        """`u` moved into the box and onto the levels, less the infeasible points."""
        u = snap(self.space, u)
        if self.space.feasible is None:
            return u
        return u[self.space.is_feasible(self.space.from_unit(u))]


class Method(Protocol):
    def propose(self, n: int) -> Floats:
        """Admissible points, best first, as a pure function of the context.

        Repeats and any surplus are dropped, and a shortfall is made up from the Sobol sequence.
        """


class FixedPlan(ABC):
    """A method that lists its points beforehand, in the user's units. Nothing is added to them."""

    @abstractmethod
    def remaining(self, n: int) -> Floats:
        """The next `n` points that have not been told, or all that are left."""


class Searcher:
    """A search in progress; `create` makes one.

    What `ask` returns depends only on the seed and on the calls of `tell` so far. To resume a
    search, create it again and tell it the stored samples in their original batches.
    """

    def __init__(self, context: Context, criterion: Criterion, method: Method | FixedPlan) -> None:
        self._context = context
        self._criterion = criterion
        self._method = method
        self.stop_reason: str | None = None
        """Why the latest `ask` returned no point; None if it returned some."""

    def ask(self, n: int) -> Floats:
        """Up to `n` distinct feasible points that have not been told, in the user's units."""
        space, history, sobol = self._context.space, self._context.history, self._context.sobol
        self.stop_reason = None
        if whole_number("n", n, 0) == 0:
            return np.empty((0, space.dimension))
        try:
            if isinstance(self._method, FixedPlan):
                return self._method.remaining(n)
            with single_threaded():
                u = history.new_among(self._method.propose(n), n)
        except Exhausted as reason:
            self.stop_reason = str(reason)
            return np.empty((0, space.dimension))
        if len(u) < n:
            u = history.new_among(np.vstack([u, sobol.take(n, history)]), n)
        if not len(u):
            self.stop_reason = sobol.end
        return space.from_unit(u)

    def tell(self, x: ArrayLike, y: ArrayLike) -> None:
        """Record values, asked for or not. They may be infinite; NaN marks a failed evaluation."""
        space = self._context.space
        points = as_points(x, space.dimension)
        margin = self._criterion.margin(as_values(y, len(points)))
        if len(points):
            self._context.history.append(unit_points(space, points), margin)
