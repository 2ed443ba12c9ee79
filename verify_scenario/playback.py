"""A thinned copy of a run, small enough to be stored with every sample."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass

import numpy as np

from verify_scenario.trace import FIELDS, Array, Trace

_FRAMES = 48  # across the whole run, and as many again around its worst moment
_CLOSE_UP = (-4.0, 2.0)  # s


@dataclass(frozen=True, eq=False)
class Playback:
    """Frames to look at, in single precision and unevenly spaced. Metrics never come from them."""

    trace: Trace
    ego: str
    ttc: Array  # (steps,): the least time to collision with any entity

    @classmethod
    def thin(cls, trace: Trace, ego: str, ttc: Array) -> Playback:
        """Keep the outline of a run, and its lowest time to collision in detail."""
        worst, last = int(ttc.argmin()), len(ttc) - 1
        start, stop = np.searchsorted(trace.time, trace.time[worst] + np.array(_CLOSE_UP))
        keep = np.zeros(len(ttc), bool)
        keep[:: 1 + last // _FRAMES] = keep[[worst, last]] = True
        keep[start : stop : 1 + (stop - start) // _FRAMES] = True
        thinned = Trace(trace.time[keep], trace.entities, trace.states[keep], trace.present[keep])
        return cls(thinned, ego, ttc[keep])

    def to_bytes(self) -> bytes:
        """The stored form: a line of JSON, then little-endian floats series by series, deflated."""
        trace = self.trace
        header = json.dumps({"ego": self.ego, "entities": trace.entities}).encode()
        states = trace.states.reshape(len(trace.time), -1).T
        series = np.vstack([trace.time, self.ttc, trace.present.T, states])
        with np.errstate(over="ignore"):
            return zlib.compress(header + b"\n" + series.astype("<f4").tobytes(), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Playback:
        """The reverse of `to_bytes`."""
        line, _, body = zlib.decompress(data).partition(b"\n")
        header = json.loads(line)
        count = len(header["entities"])
        series = np.frombuffer(body, "<f4").astype(float).reshape(2 + count * (1 + len(FIELDS)), -1)
        states = series[2 + count :].T.reshape(-1, count, len(FIELDS))
        trace = Trace(series[0], tuple(header["entities"]), states, series[2 : 2 + count].T > 0)
        return cls(trace, header["ego"], series[1])
