"""esmini, driven through its shared library."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from verify_esmini.simulator import EsminiSimulator

__all__ = ["EsminiSimulator"]


def __getattr__(name: str) -> Any:
    # Imported on use, since `--help` loads this package for its commands.
    if name == "EsminiSimulator":
        from verify_esmini.simulator import EsminiSimulator

        return EsminiSimulator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
