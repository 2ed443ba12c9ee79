"""Keeping the numerical libraries on one thread."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any


def single_threaded() -> AbstractContextManager[object]:
    """Limit BLAS and OpenMP to one thread for a `with` block.

    Their rounding can depend on the number of threads, and the samples of a search must not.
    The matrices here are also too small to gain from more.
    """
    limit: AbstractContextManager[object] = _controller(len(sys.modules)).limit(limits=1)
    return limit


@lru_cache(maxsize=1)
def _controller(_modules: int) -> Any:
    """Finding the loaded libraries takes milliseconds, so it is redone only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
