"""The sampling density over a growing set of samples, with neighbours found by faiss."""

import faiss
import numpy as np

from ._arrays import Floats
from ._density import kernel_density

_POINTS_PER_CELL = 128
_CELLS_PROBED = 4


class DensityIndex:
    """Approximate neighbours from an inverted-file index of faiss, trained on the samples given.

    Its cells suit the samples that it was trained on, so make a new one when those have shifted.
    """

    def __init__(self, z: Floats, dimension: int, neighbours: int) -> None:
        self._dimension, self._neighbours = dimension, neighbours
        cells = max(1, min(len(z) // _POINTS_PER_CELL, int(len(z) ** 0.5)))
        self._index = faiss.IndexIVFFlat(faiss.IndexFlatL2(z.shape[1]), z.shape[1], cells)
        self._index.cp.min_points_per_centroid = 1  # or it prints warnings about small samples
        self._index.nprobe = _CELLS_PROBED
        self._index.train(z.astype(np.float32))
        self._index.add(z.astype(np.float32))

    def __len__(self) -> int:
        return int(self._index.ntotal)

    def add(self, z: Floats) -> None:
        # One at a time: faiss rounds differently for large blocks, and a resumed search must
        # put each sample in the same cell.
        for point in z.astype(np.float32):
            self._index.add(point[None])

    def density(self, z: Floats) -> Floats:
        squares, found = self._index.search(z.astype(np.float32), min(self._neighbours, len(self)))
        squares = np.where(found < 0, 0, squares)  # the probed cells held too few samples
        squares = np.where(found < 0, squares.max(axis=1, keepdims=True), squares)
        return kernel_density(np.sqrt(squares.astype(np.float64)), self._dimension)
