"""What `lambda-edge` learns from all its samples now and then: where to look for candidates."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Bools, Floats, Indices
from .._criterion import merit
from .._density import kernel_density
from .._kriging import level_scale
from .._partition import Partition, ucb_rho

_MOST_ROWS = 8000
_EXPLORATION = 0.2


@dataclass(frozen=True)
class Survey:
    """Each array has an entry for each of `rows`, which in a long search are a random subset."""

    count: int
    """The number of samples at the time."""
    rows: Indices
    radius: Floats
    """Of the sphere that holds the sample's nearest neighbours."""
    edge: Floats
    """Weight of the samples that have a neighbour of the other verdict."""
    summit: Floats
    """Weight of the safe samples that are nearer the threshold than all around them."""
    promise: Floats
    """Weight by the UCB-rho of the sample's leaf in LAMBDA's partition."""
    critical_share: float
    """Of the space's volume, by inverse-density weighting."""
    scale: float

    @classmethod
    def take(
        cls, z: Floats, margin: Floats, dimension: int, partition: bool, rng: np.random.Generator
    ) -> "Survey":
        rows = np.sort(rng.permutation(len(z))[:_MOST_ROWS])
        distance, around = KDTree(z).query(z[rows], min(len(z), neighbourhood(dimension)))
        radius, critical = distance[:, -1], margin[around] > 0
        density = kernel_density(distance, dimension)
        # Being deep inside a region is no better than being at its edge, so merit is capped there.
        closeness = merit(np.minimum(margin[rows], 0))
        return cls(
            count=len(z),
            rows=rows,
            radius=radius,
            edge=(critical.any(axis=1) & ~critical.all(axis=1)) * radius ** min(dimension, 2),
            summit=is_summit(margin[around], dimension) * (closeness + 0.05) * radius,
            promise=_promise(z[rows], closeness, density) if partition else np.zeros(len(rows)),
            critical_share=float(np.average(margin[rows] > 0, weights=1 / density)),
            scale=level_scale(margin),
        )


def neighbourhood(dimension: int) -> int:
    """How many nearest samples it takes to surround a point."""
    return 2 * min(dimension, 8) + 6


def is_summit(margin: Floats, dimension: int) -> Bools:
    """Whether each row's first sample is safe, and higher than the nearest, which follow it."""
    own, others = margin[:, 0], margin[:, 1 : dimension + 4]
    summit: Bools = (own <= 0) & ~(others > own[:, None]).any(1) & (others < own[:, None]).any(1)
    return summit


def _promise(z: Floats, closeness: Floats, density: Floats) -> Floats:
    """A soft beam: a leaf's weight falls with its rank by UCB-rho, and is even over its volume."""
    partition = Partition.learn(z, closeness, 1 / density, max(10, len(z) // 16), depth=5)
    leaf = partition.leaf_of(z)
    ucb = ucb_rho(leaf, closeness, density, len(partition), _EXPLORATION)
    rank = np.argsort(np.argsort(-np.round(ucb, 9), kind="stable"))
    weight: Floats = 1 / ((2 + rank[leaf]) * density * np.bincount(leaf, 1 / density)[leaf])
    return weight
