"""The confusion matrix of a predicted critical region (Fig. 1 of the paper)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Score:
    """Counts of points and the ratios between them.

    A ratio with nothing to count is 1: predicting nothing raises no false alarm, and where nothing
    is critical nothing is missed.
    """

    tp: int
    fp: int
    fn: int
    tn: int
    precision: float
    recall: float
    f2: float
    """5PR / (4P + R): a miss weighs four times as much as a false alarm."""


def score(predicted: ArrayLike, truth: ArrayLike) -> Score:
    """Compare two boolean arrays of the same shape, True meaning critical."""
    said, real = np.asarray(predicted, dtype=bool), np.asarray(truth, dtype=bool)
    if said.shape != real.shape:
        raise ValueError(f"predicted has the shape {said.shape}, but truth has {real.shape}")
    tp, fp, fn = (int(cell.sum()) for cell in (said & real, said & ~real, ~said & real))
    return Score(
        tp=tp,
        fp=fp,
        fn=fn,
        tn=said.size - tp - fp - fn,
        precision=tp / (tp + fp) if tp + fp else 1.0,
        recall=tp / (tp + fn) if tp + fn else 1.0,
        f2=5 * tp / (5 * tp + 4 * fn + fp) if tp + fn + fp else 1.0,
    )
