"""A second opinion at cliffs: a few small neural networks, each fitted to the whole space.

At a cliff each sample tells little more than its side. A patch has too few of those to place the
edge in many dimensions, where a network follows one smooth surface through all of them.
"""

import warnings

import numpy as np

from ._arrays import Floats, Indices

_MOST_SAMPLES = 5000  # beyond, the networks see only a part, and have less say
_MEMBERS = 3
_SAY = 0.8  # at a sheer cliff
_LEAST_SAY = 0.15


def worth_fitting(cliff: float, count: int) -> bool:
    """Whether networks would have a say, given the mean weight of cliffs along the edge."""
    return cliff * _say(count) > _LEAST_SAY


def _say(count: int) -> float:
    return _SAY * min(1.0, _MOST_SAMPLES / count)


class Networks:
    """Fitted to samples at `z` of which some have a positive `level`, and some not."""

    def __init__(self, z: Floats, level: Floats) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        rows = np.unique(np.linspace(0, len(z) - 1, _MOST_SAMPLES).astype(np.intp))
        self._centre = z.mean(axis=0)
        # Shrunk axes regain some length, so that a network can still find a use for one.
        self._scale = 4 / np.sqrt(np.maximum(np.ptp(z, axis=0), 1e-3))
        inputs, labels = self._inputs(z[rows]), _steps(level)[rows]
        self._members = [
            MLPClassifier(
                hidden_layer_sizes=(16, 16, 16),
                activation="tanh",
                solver="lbfgs",
                alpha=0.3,
                max_iter=400,
                tol=0,
                random_state=seed,
            )
            for seed in range(_MEMBERS)
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early is intended
            for member in self._members:
                member.fit(inputs, labels)
        # A region that the networks have overlooked must not be voted off the map.
        self._say = _say(len(z)) * np.where(level > 0, np.minimum(2 * self._chance(z), 1), 1)

    def amend(self, chance: Floats, z: Floats, cliff: Floats, nearest: Indices) -> Floats:
        """Blend the patches' chance at `z` with ours, as far as they find a cliff there."""
        amended: Floats = chance + cliff * self._say[nearest].min(axis=1) * (
            self._chance(z) - chance
        )
        return amended

    def _chance(self, z: Floats) -> Floats:
        inputs = self._inputs(z)
        votes = [member.predict_proba(inputs)[:, 0] for member in self._members]
        chance: Floats = np.mean(votes, axis=0, dtype=np.float64)
        return chance

    def _inputs(self, z: Floats) -> np.typing.NDArray[np.float32]:
        return np.asarray((z - self._centre) * self._scale, dtype=np.float32)


def _steps(level: Floats) -> np.typing.NDArray[np.bool_]:
    """The verdict, and which of a few other levels each sample reaches.

    These teach the lie of the land by rank alone, so that infinities and plateaus do no harm.
    """
    safe, critical = level[level <= 0], level[level > 0]
    low = np.quantile(safe, [0.25, 0.5, 0.75], method="higher")
    high = np.quantile(critical, [0.5], method="higher")
    return np.column_stack([level > 0, level[:, None] >= np.union1d(low, high)])
