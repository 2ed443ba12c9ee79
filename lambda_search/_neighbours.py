"""Nearest neighbours among samples that keep arriving."""

import numpy as np
from scipy.spatial import KDTree

from ._arrays import Floats, Indices

# A neighbour may be this share farther than the true one, which halves the time to find it.
_LOOSENESS = 0.5


class Neighbours:
    """Searches the points `z`. `settled`, if given, already holds the first of them."""

    def __init__(self, z: Floats, settled: "Neighbours | None" = None) -> None:
        self.z = z
        self._settled = settled
        self._start = 0 if settled is None else len(settled.z)
        self._tree = KDTree(z[self._start :], balanced_tree=False, compact_nodes=False)

    def around(self, points: Floats, k: int) -> tuple[Floats, Indices]:
        """Distances to and rows of the `k` nearest, or of all if there are fewer; nearest first."""
        k = min(k, len(self.z))
        distance, rows = self._tree.query(points, np.arange(k) + 1, _LOOSENESS)
        if self._settled is None:
            return distance, rows
        old_distance, old_rows = self._settled.around(points, k)
        distance = np.hstack([old_distance, distance])  # infinite where the newer points ran out
        order = np.argsort(distance, axis=1, kind="stable")[:, :k]
        rows = np.hstack([old_rows, rows + self._start])
        return np.take_along_axis(distance, order, 1), np.take_along_axis(rows, order, 1)
