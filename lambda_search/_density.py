"""The sampling density rho of section 4.1: a kernel estimate that adapts its own bandwidth."""

import numpy as np

from ._arrays import Floats


def kernel_density(distances: Floats, dimension: int) -> Floats:
    """The density, up to a constant factor, from (n, k) distances to the nearest samples.

    The bandwidth is the radius of the smallest sphere that holds those k samples.
    """
    bandwidth = np.maximum(distances.max(axis=1), 1e-9)
    mass = np.exp(-2 * (distances / bandwidth[:, None]) ** 2).sum(axis=1)
    density: Floats = mass / bandwidth ** min(dimension, 30)  # more would overflow
    return density
