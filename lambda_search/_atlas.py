"""A map of the whole space, blended from overlapping patches."""

import numpy as np
from scipy.spatial import KDTree

from ._arrays import Floats, Indices
from ._patches import Patches

_BLENDED = 3  # a point is put to the patches of this many nearest samples
_SPARSE = 1000
_DENSE = 10_000  # beyond so many samples, smaller and fewer patches are enough
_PAGE = 64  # patches that are fitted together
_CACHE_BYTES = 128e6
_POINTS_AT_ONCE = 2048


class Atlas:
    """Covers distinct samples at `z` with patches, and fits those when they are first needed."""

    def __init__(self, z: Floats, level: Floats, dimension: int) -> None:
        self._z, self._level = z, level
        self._tree = KDTree(z)
        # Sparse samples in many dimensions gain most from wide patches, and can afford them.
        size = min(max(16, 40 * dimension - 44), 208 if len(z) <= _SPARSE else 112, len(z))
        core = size // 4
        if len(z) > _DENSE:
            size, core = max(16, size // 2), max(6, size // 5)
        self._members, self._owner = _cover(self._tree, size, core)
        self._pages: dict[int, Patches] = {}
        self._most_pages = _CACHE_BYTES / (16 * size**2 * _PAGE)

    def read(self, z: Floats) -> tuple[Floats, Floats, Indices, Floats]:
        """Each point's chance of being critical, level, nearest samples and distances to them."""
        distance, nearest = self._tree.query(z, np.arange(min(_BLENDED + 1, len(self._z))) + 1)
        # A sample's say fades out as it is about to leave the nearest few, so the map has no seams.
        fade = (1 + 1e-9 - distance / np.maximum(distance[:, -1:], 1e-300))[:, :_BLENDED]
        pairs = self._owner[nearest[:, :_BLENDED]] * len(z) + np.arange(len(z))[:, None]
        pairs, inverse = np.unique(pairs.ravel(), return_inverse=True)
        patch, point = np.divmod(pairs, len(z))
        chance, level, variance = self._evaluate(patch, z, point)
        weight = np.bincount(inverse, fade.ravel()) / variance
        total = np.bincount(point, weight)
        chance, level = (np.bincount(point, weight * part) / total for part in (chance, level))
        return chance, level, nearest, distance

    def _evaluate(self, patch: Indices, z: Floats, point: Indices) -> Floats:
        """Put each z[point] to its patch; `patch` is sorted."""
        results = np.empty((3, len(patch)))
        full = np.arange(len(patch)) % _POINTS_AT_ONCE == 0
        starts = np.flatnonzero(full | (np.diff(patch, prepend=-1) > 0))
        number, page = -1, None
        for start, end in zip(starts, [*starts[1:], len(patch)], strict=True):
            wanted, row = divmod(int(patch[start]), _PAGE)
            if page is None or wanted != number:
                number, page = wanted, self._page(wanted)
            results[:, start:end] = np.vstack(page.at(z[point[start:end]][None], row))
            if not page.mixed[row]:
                # With one verdict all round, a crossing would be an overshoot of the fit.
                verdict = self._level[self._members[patch[start], 0]] > 0
                results[0, start:end] = 0.75 * verdict + 0.25 * results[0, start:end]
        return results

    def _page(self, number: int) -> Patches:
        if number in self._pages:
            return self._pages[number]
        members = self._members[number * _PAGE : (number + 1) * _PAGE]
        page = Patches(self._z[members[:, 0]], self._z[members], self._level[members], smooth=True)
        if len(self._pages) < self._most_pages:
            self._pages[number] = page
        return page


def _cover(tree: KDTree, size: int, core: int) -> tuple[Indices, Indices]:
    """Patches of `size` samples, such that each sample is among the inner `core` of one.

    Returns the members of each patch, its centre first, and each sample's most central patch.
    """
    covered = np.zeros(tree.n, dtype=bool)
    owner, offset = np.zeros(tree.n, dtype=np.intp), np.full(tree.n, np.inf)
    ranks = np.arange(size) + 1
    patches: list[Indices] = []
    for centre in range(tree.n):
        if covered[centre]:
            continue
        distance, members = tree.query(tree.data[centre], ranks)
        relative = distance / (distance[-1] or 1.0)
        better = relative < offset[members]
        offset[members[better]], owner[members[better]] = relative[better], len(patches)
        covered[members[:core]] = True
        patches.append(members)
    return np.array(patches), owner
