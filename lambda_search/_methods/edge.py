"""`lambda-edge`: LAMBDA's partition to find regions, and local models to trace their edges.

A point's gain is the chance that the map is wrong there, times the empty room around it. Each batch
screens a few hundred candidates roughly, fits patches at the best, and takes the best points of
those patches. docs/method.md tells the whole of it.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.spatial import QhullError

from .._arrays import Bools, Floats, Indices, number_between, whole_number
from .._frames import frames
from .._geometry import Geometry, squared_distances
from .._history import snap
from .._kriging import chance_positive, estimate
from .._neighbours import Neighbours
from .._patches import Patches
from .._relevance import axis_stretch
from .._searcher import Context
from .candidates import Candidates
from .survey import Survey, neighbourhood
from .triangles import Triangles

_LARGEST_BATCH = 1024
_REINDEXED = 6000  # up to so many samples, indexing all anew is quicker than searching two trees
_SCREENED = 24  # candidates for each point of a batch, roughly
_PATCHES = 2  # for each point of a batch
_TRIALS = 20  # points tried in each patch
_VOID_SHARE = 0.3  # of discovery: goes to the widest gaps, whatever the models believe
_LEAST_DISCOVERY = 0.2  # as a share of the option `discovery`
_CALM = 0.4  # times d^3: the uniform hits at which discovery is halfway down to its least
_OFF_EDGE = 0.05  # discount on doubt away from known edges, which cliffs nearby inflate
_POWER = 2  # of the room in a point's gain; more would neglect small regions beyond two dimensions
_SPREAD = 0.85  # a point of the same batch counts as this much nearer than it is
_IDLE = 0.1  # an axis shrunk to this length does not count as a dimension
_PATCH_SIZE = 6  # samples for each dimension, and as many more
_FRAME_ROUNDS = 2


class LambdaEdge:
    """`initial` Sobol points come first. `discovery` is the largest share of a batch that is
    reserved for finding new regions. `partition=False` does without LAMBDA's tree, for ablation.
    """

    def __init__(
        self,
        context: Context,
        *,
        initial: int | None = None,
        discovery: float = 0.6,
        partition: bool = True,
    ) -> None:
        self._context = context
        self._geometry = Geometry(context.space)
        default = 16 * self._geometry.dimension
        self._initial = whole_number("initial", default if initial is None else initial, 4)
        self._discovery = number_between("discovery", discovery, 0, 1)
        if not isinstance(partition, bool):
            raise ValueError(f"partition must be true or false, not {partition!r}")
        self._partition = partition
        self._stretch: tuple[int, Floats] | None = None
        self._survey: Survey | None = None

    def propose(self, n: int) -> Floats:
        context, history = self._context, self._context.history
        if len(history) < self._initial:
            return context.sobol.take(n, history)
        n = min(n, _LARGEST_BATCH)
        stretch, survey = self._learn()
        batch = _Batch(context, self._geometry, stretch, survey)
        # A region as large as those known would have been hit this often by uniform samples. The
        # more often, the less can still be hidden, and the more the edges decide the coverage.
        hits = survey.critical_share * len(history)
        share = self._discovery * (
            _LEAST_DISCOVERY + (1 - _LEAST_DISCOVERY) / (1 + hits / (_CALM * survey.dimension**3))
        )
        discoveries = int(share * n + batch.rng.random())
        voids = int(_VOID_SHARE * discoveries + batch.rng.random())
        return batch.choose(n - discoveries, discoveries - voids, voids)

    def _learn(self) -> tuple[Floats, Survey]:
        """The results that cost time in proportion to the samples, renewed as those grow."""
        history = self._context.history
        count = history.checkpoint(self._initial, 32, 0.5)
        if self._stretch is None or self._stretch[0] != count:
            stretch = axis_stretch(self._geometry, history.u[:count], history.margin[:count])
            self._stretch = count, stretch
        count = max(count, history.checkpoint(self._initial, 32, 0.15))
        if self._survey is None or self._survey.count != count:
            self._survey = Survey.take(
                self._geometry.embed(history.u[:count], self._stretch[1]),
                history.margin[:count],
                max(1, int(((self._stretch[1] > _IDLE) & (self._geometry.step < 1)).sum())),
                self._partition,
                self._context.rng(0, count),
            )
        return self._stretch[1], self._survey


@dataclass(frozen=True)
class _Rated:
    """Points and what they promise."""

    u: Floats
    z: Floats
    room: Floats
    """The distance to the nearest sample."""
    doubt: Floats
    """The expected error of the map, per unit of room."""
    at_edge: Floats
    """From `_OFF_EDGE` amid samples of one verdict, to 1 between samples of both."""
    remote: Bools
    """Whether no critical sample is near."""


class _Batch:
    """The choice of one batch."""

    def __init__(
        self, context: Context, geometry: Geometry, stretch: Floats, survey: Survey
    ) -> None:
        u, margin = context.history.u, context.history.margin
        self.rng = context.rng(len(u))
        self._context, self._geometry, self._stretch = context, geometry, stretch
        self._survey = survey
        self._z = geometry.embed(u, stretch)
        self._level = np.arcsinh(margin / survey.scale)
        self._samples = Neighbours(self._z, survey.samples if len(u) > _REINDEXED else None)
        self._candidates = Candidates(u, margin, self._samples, geometry, stretch, survey, self.rng)
        self._power = min(geometry.dimension, _POWER)
        self._triangles: Triangles | None = None
        planar = geometry.dimension == u.shape[1] == 2 and not geometry.step.any()
        if planar and (margin > 0).any() and (margin <= 0).any():
            with suppress(QhullError):  # too few samples have a value, or they lie on one line
                self._triangles = Triangles(u, margin, self._candidates.on_an_edge())

    def choose(self, edges: int, leads: int, voids: int) -> Floats:
        """So many points for the known edges, for hints of new regions, and for the widest gaps."""
        total = edges + leads + voids
        size = _SCREENED * max(total, 4)
        gaps = self._widest_gaps(voids, size // 4)
        pools = [
            self._candidates.follow_up(size // 2),
            self._candidates.promising(size // 4),
            self.rng.random((size // 4, gaps.shape[1])),
        ]
        if self._triangles is not None:
            pools.append(self._candidates.within(self._triangles, size // 3))
        u = self._context.admissible(np.vstack(pools))
        if not len(u):
            return gaps
        rough = self._screen(u)
        taken = self._embed(gaps)
        best = self._share_out(rough, _PATCHES * leads, _PATCHES * (total - voids) + 1, taken)
        if not len(best):
            return gaps
        fine = self._refine(rough, best)
        return np.vstack([fine.u[self._share_out(fine, leads, total - len(gaps), taken)], gaps])

    def _share_out(self, rated: _Rated, leads: int, total: int, taken: Floats) -> Indices:
        remote = self._spread(rated.z, rated.doubt * rated.remote, rated.room, leads, taken)
        taken = np.vstack([taken, rated.z[remote]])
        weight = rated.doubt * rated.at_edge
        rest = self._spread(rated.z, weight, rated.room, total - len(remote), taken)
        return np.concatenate([rest, remote])

    def _widest_gaps(self, n: int, draws: int) -> Floats:
        u = self._context.admissible(self.rng.random((draws if n else 0, len(self._stretch))))
        z = self._embed(u)
        room = self._samples.around(z, 1)[0][:, 0]
        return u[self._spread(z, self._inside(u, room), room, n, z[:0])]

    def _screen(self, u: Floats) -> _Rated:
        dimension, z = self._survey.dimension, self._embed(u)
        distance, around = self._samples.around(z, neighbourhood(dimension))
        (level, remote), room = self._levels(around), distance[:, 0]
        closest = level[:, : dimension + 2]
        between = (closest > 0).any(axis=1) & (closest <= 0).any(axis=1)
        error = self._error(u, chance_positive(*estimate(z, self._z[around], level)))
        # Failed samples take up room and put off those near them, so failures are not chased.
        answered = 1 - np.isnan(closest).mean(axis=1)
        doubt = np.maximum(error, 0.03 * between) * self._inside(u, room) * answered**2
        return _Rated(u, z, room, doubt, np.where(between, 1, _OFF_EDGE), remote)

    def _refine(self, rough: _Rated, rows: Indices) -> _Rated:
        """Fit a patch at each of `rows`, and rate points scattered over the room there."""
        space, centres = self._context.space, rough.z[rows]
        size = _PATCH_SIZE * (min(self._survey.dimension, 6) + 1)
        around = self._samples.around(centres, size)[1]
        level = self._levels(around)[0]
        u = np.repeat(rough.u[rows], _TRIALS, axis=0)
        radius = np.outer(rough.room[rows], np.linspace(0, 1.2, _TRIALS)).ravel()
        u = snap(space, self._candidates.scatter(u, radius))
        z = self._embed(u)
        by_patch = z.reshape(len(rows), _TRIALS, -1)
        rounds = _FRAME_ROUNDS if self._geometry.dimension > 2 else 0
        offsets = self._z[around] - centres[:, None]
        frame = frames(offsets, level, rounds)
        patches = Patches(centres, offsets, level, frame, smooth=False)
        chance = patches.at(by_patch)[0].ravel()

        squares = squared_distances(by_patch - centres[:, None], offsets)
        to_critical, to_safe, to_failed = (
            np.sqrt(np.where(kind[:, None], squares, 1e6).min(axis=2)).ravel()
            for kind in (level > 0, level <= 0, np.isnan(level))
        )
        nearer, farther = np.minimum(to_critical, to_safe), np.maximum(to_critical, to_safe)
        room = np.minimum(nearer, to_failed)
        doubt = self._error(u, chance) * self._inside(u, room) * np.where(room < nearer, 0.1, 1)
        doubt *= space.is_feasible(space.from_unit(u))
        at_edge = np.maximum((nearer / np.maximum(farther, 1e-300)) ** 2, _OFF_EDGE)
        return _Rated(u, z, room, doubt, at_edge, np.repeat(rough.remote[rows], _TRIALS))

    def _levels(self, around: Indices) -> tuple[Floats, Bools]:
        """The levels of each row of neighbours, and whether none of them is critical."""
        level = self._level[around]
        remote = np.logical_not((level > 0).any(axis=1))
        level[remote] = self._survey.hints(level[remote])
        return level, remote

    def _error(self, u: Floats, chance: Floats) -> Floats:
        if self._triangles is None:
            return np.minimum(chance, 1 - chance)
        return self._triangles.loss(u, chance)

    def _inside(self, u: Floats, room: Floats) -> Floats:
        """The share of each point's room that is within the box. Corners would win otherwise."""
        half = np.maximum(0.5 * room[:, None] / self._stretch, 1e-12)
        share = (np.minimum(u + half, 1) - np.maximum(u - half, 0)) / np.minimum(2 * half, 1)
        product: Floats = share[:, ~self._geometry.category].prod(axis=1)
        return product

    def _spread(self, z: Floats, weight: Floats, room: Floats, n: int, taken: Floats) -> Indices:
        """The `n` points of most gain, each one chosen taking room from those that follow."""
        squares = room**2
        if len(taken):
            squares = np.minimum(squares, _SPREAD**2 * squared_distances(z, taken).min(axis=1))
        squares[squares < 1e-15] = 0  # the point itself is a sample, but for rounding
        chosen: list[int] = []
        for _ in range(min(n, len(z))):
            gain = weight * squares ** (self._power / 2)
            if gain[best := int(gain.argmax())] <= 0:
                break
            chosen.append(best)
            offset = z - z[best]
            squares = np.minimum(squares, _SPREAD**2 * np.einsum("nd,nd->n", offset, offset))
        return np.array(chosen, dtype=np.intp)

    def _embed(self, u: Floats) -> Floats:
        return self._geometry.embed(u, self._stretch)
