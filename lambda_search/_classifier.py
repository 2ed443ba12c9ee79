"""The map of the critical region that samples imply."""

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Bools, Floats, as_values
from ._criterion import Criterion, bounded, typical_size
from ._space import Space


class Classifier:
    """Predicts from samples where the inequality holds. NaN in `y` marks a failed sample."""

    def __init__(
        self, space: Space, x: ArrayLike, y: ArrayLike, *, threshold: float, direction: str
    ) -> None:
        self._space = space
        self._criterion = Criterion(threshold, direction)
        self._u = space.to_unit(x)
        margin = self._criterion.margin(as_values(y, len(self._u)))
        self._known = ~np.isnan(margin)
        self._scale = typical_size(margin, 0.25)
        self._level = np.arcsinh(bounded(margin[self._known]) / self._scale)

    def predict(self, points: ArrayLike) -> Bools:
        """True where the inequality is predicted to hold."""
        return self._average(points, self._level) > 0

    def value(self, points: ArrayLike) -> Floats:
        """The estimated value, on the side of the threshold that `predict` gives."""
        return self._criterion.value(self._scale * np.sinh(self._average(points, self._level)))

    def probability(self, points: ArrayLike) -> Floats:
        """A rough probability of being critical."""
        return np.nan_to_num(self._average(points, 1.0 * (self._level > 0)), nan=0.5)

    def unknown(self, points: ArrayLike) -> Bools:
        """True where the nearest sample failed, or there is none."""
        from scipy.spatial import KDTree

        u = self._space.to_unit(points)
        if not len(self._u):
            return np.ones(len(u), dtype=bool)
        failed: Bools = ~self._known[KDTree(self._u).query(u)[1]]
        return failed

    def _average(self, points: ArrayLike, values: Floats) -> Floats:
        from scipy.spatial import KDTree

        u = self._space.to_unit(points)
        if not len(values):
            return np.full(len(u), np.nan)
        ranks = np.arange(min(6, len(values))) + 1
        distance, index = KDTree(self._u[self._known]).query(u, ranks)
        weight = (distance + 1e-30) ** -4
        mean: Floats = (weight * values[index]).sum(axis=1) / weight.sum(axis=1)
        return mean
