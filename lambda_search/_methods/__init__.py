"""The methods by name."""

import importlib
import inspect

from .._arrays import whole_number
from .._criterion import Criterion
from .._history import History
from .._searcher import Context, Searcher
from .._space import Space
from .._stream import Stream

# Modules are imported on use: SciPy, scikit-learn and faiss take seconds to load.
_CLASSES = {
    "lambda-edge": ("edge", "LambdaEdge"),
    "lambda": ("paper", "Lambda"),
    "random": ("space_filling", "Random"),
    "sobol": ("space_filling", "Sobol"),
    "grid": ("space_filling", "Grid"),
    "ga": ("evolution", "GeneticAlgorithm"),
    "de": ("evolution", "DifferentialEvolution"),
    "bo": ("bayesian", "BayesianOptimisation"),
    "turbo": ("bayesian", "Turbo"),
    "lamcts": ("lamcts", "LaMcts"),
}

METHODS: tuple[str, ...] = tuple(_CLASSES)


def create(
    method: str,
    space: Space,
    *,
    threshold: float,
    direction: str,
    seed: int = 0,
    batch: int = 8,
    budget: int | None = None,
    **options: object,
) -> Searcher:
    """Start a search for the points whose value is `direction` ("above", "below") `threshold`.

    `batch` is the number of points that will usually be asked at once. `budget` sizes the method
    `grid`; the samples of the other methods do not depend on it. `options` go to the method.
    """
    if method not in _CLASSES:
        raise ValueError(f"unknown method {method!r}; choose one of {', '.join(METHODS)}")
    criterion = Criterion(threshold, direction)
    module, name = _CLASSES[method]
    factory = getattr(importlib.import_module(f"{__name__}.{module}"), name)
    accepted = list(inspect.signature(factory).parameters)[1:]
    if unknown := sorted(set(options) - set(accepted)):
        offer = f"its options are {', '.join(accepted)}" if accepted else "it takes none"
        raise ValueError(f"method {method!r} has no option {unknown[0]!r}; {offer}")
    seed = whole_number("seed", seed, 0)
    context = Context(
        space=space,
        history=History(space.dimension),
        sobol=Stream(space, seed, sobol=True),
        seed=seed,
        batch=whole_number("batch", batch, 1),
        budget=None if budget is None else whole_number("budget", budget, 1),
    )
    return Searcher(context, criterion, factory(context, **options))
