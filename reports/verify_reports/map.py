"""`map.png`: the criterion's value over the parameters, its threshold, and the samples."""

from __future__ import annotations

import textwrap
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from verify_reports import field, style
from verify_reports.field import Field, Scale
from verify_scenario.analysis.arrays import Bools, Floats
from verify_scenario.analysis.critical_map import to_margin
from verify_scenario.analysis.figures import counted
from verify_scenario.analysis.result import Result
from verify_scenario.textfile import write_atomic

_PIXELS = 420  # a side of the image that the contour is traced on
_HIDDEN_DRAWS = 40
_MOST_NUMBERED = 12
_MARKERS: dict[str, dict[str, Any]] = {
    "Not critical": {"marker": "o", "s": 7, "color": "#3f5f7a", "linewidths": 0, "alpha": 0.75},
    "Critical": {"marker": "^", "s": 13, "color": style.DARK_ORANGE, "linewidths": 0},
    "Failed: unknown": {"marker": "x", "s": 24, "color": "black", "linewidths": 1.1},
    "Critical, missed by the map": {
        "marker": "*",
        "s": 130,
        "color": "#ffe14d",
        "edgecolors": "black",
        "linewidths": 0.8,
    },
}
_drawn: weakref.WeakKeyDictionary[Result, bytes] = weakref.WeakKeyDictionary()


def write(result: Result) -> None:
    """Write `map.png` into the run's folder."""
    write_atomic(result.folder / "map.png", render(result))


def render(result: Result) -> bytes:
    """The picture, drawn once for a result however many reports show it."""
    if result not in _drawn:
        dimension = len(result.record.space.parameters)
        size = {1: (8.0, 4.8), 2: (8.0, 6.4)}.get(dimension, (10.4, 5.9))
        with style.figure(*size) as drawing:
            _Painter(result, drawing).paint()
            _drawn[result] = style.png(drawing)
    return _drawn[result]


class _Painter:
    def __init__(self, result: Result, drawing: Figure) -> None:
        self._result = result
        self._record = result.record
        self._parameters = result.record.space.parameters
        self._drawing = drawing
        self._scale = Scale.of(result)
        self._legend: dict[str, Artist] = {}

    def paint(self) -> None:
        result, record, origin = self._result, self._record, self._record.provenance
        if len(self._parameters) == 1:
            self._line(self._drawing.subplots())
        else:
            self._planes()
        source = (
            f"{counted(result.counts.total, 'simulation')}"
            f"{'' if record.complete else ' (incomplete)'} on {origin.simulator} "
            f"{origin.simulator_version}, driver {record.setup.driver.name}, seed {origin.seed}"
        )
        title = f"{record.name}: where {record.criterion.text}"
        self._drawing.suptitle(
            f"{style.short(title, 88)}\n{style.short(source, 88)}", x=0.01, ha="left", fontsize=10.5
        )
        self._drawing.legend(
            self._legend.values(),
            self._legend.keys(),
            loc="outside lower center",
            ncols=4,
            columnspacing=1.4,
            handletextpad=0.5,
        )

    def _line(self, axes: Axes) -> None:
        result, scale, (parameter,) = self._result, self._scale, self._parameters
        line = field.evaluate(result, [field.ticks(parameter, 600)])
        x = field.position(parameter, line.ticks[0])
        low, high = sorted((scale.values[0], scale.values[2]))
        pad = 0.07 * (high - low)
        strip = {"extent": (*field.extent(parameter), low - pad, high + pad), "aspect": "auto"}
        for name, where, colour in (
            ("Critical on the map", line.margin > 0, style.SHADES[2][1]),
            ("Unknown", line.unknown, style.GREY),
            ("Invalid", line.invalid, style.PALE),
        ):
            if where.any():
                self._fill(axes, where[None, :], colour, strip)
                self._legend[name] = Patch(color=colour)
        if parameter.kind == "real":
            margin = np.where(line.unknown, np.nan, line.margin)
            (self._legend["Map"],) = axes.plot(
                x, field.clipped_values(result, scale, margin), color=style.BLUE, linewidth=1.2
            )
        self._legend[style.short(self._record.criterion.text, 30)] = axes.axhline(
            scale.values[1], color=style.INK, linewidth=1.1, linestyle="--"
        )
        margins = to_margin(self._record.criterion, self._record.values)
        y = np.nan_to_num(field.clipped_values(result, scale, margins), nan=low - pad / 2)
        self._samples(axes, field.position(parameter, self._record.points[:, 0]), y, boost=2.5)
        shades, labels = scale.legend()
        axes.set_yticks(np.interp(shades, [-1, 0, 1], scale.values)[::2], labels[::2])
        axes.set(ylim=(low - pad, high + pad), ylabel=field.value_label(result))
        style.label_axis(axes, "x", parameter)

    def _planes(self) -> None:
        result, record = self._result, self._record
        flat = len(self._parameters) == 2
        pair = [0, 1] if flat else sorted(field.ranked_axes(result)[:2])
        x, y = (field.position(self._parameters[axis], record.points[:, axis]) for axis in pair)
        anchor = result.regions[0].worst if result.regions else result.worst
        through = anchor.point if anchor else [p.low for p in self._parameters]
        ticks = [
            field.ticks(p, field.detail(result, 201 if flat else 121))
            if axis in pair
            else np.array([at])
            for axis, (p, at) in enumerate(zip(self._parameters, through, strict=True))
        ]
        panels = list(self._drawing.subplots(1, 1 if flat else 2, sharey=True, squeeze=False)[0])
        self._plane(panels[-1], pair, field.evaluate(result, ticks))
        if not flat:
            self._plane(panels[0], pair, self._worst_along_the_rest(pair))
            others = counted(len(ticks) - 2, "other parameter")
            panels[0].set_title(f"The worst over the {others}, and all samples")
            panels[1].set_ylabel("")
            if anchor:
                held = ", ".join(
                    f"{p.name}\xa0=\xa0{style.short(p.describe(at), 20)}"
                    for axis, (p, at) in enumerate(zip(self._parameters, through, strict=True))
                    if axis not in pair
                )
                role = "worst case of region 1" if result.regions else "closest case"
                lines = textwrap.wrap(held, 70, max_lines=3, placeholder=" …")
                panels[1].set_title(f"A slice through the {role}")
                panels[1].annotate(
                    "\n".join(lines),
                    (0.5, 0),
                    (0, -5),
                    xycoords=panels[1].xaxis.label,
                    textcoords="offset points",
                    ha="center",
                    va="top",
                    fontsize=8,
                )
                hidden = np.delete(record.points == through, pair, axis=1).all(axis=1)
                self._samples(panels[1], np.where(hidden, x, np.nan), y, boost=3)
        self._samples(panels[0], x, y, boost=1.0 if flat else 0.8)
        self._number_regions(panels[0], pair)
        bar = self._drawing.colorbar(
            ScalarMappable(Normalize(-1, 1), style.COLORMAP), ax=panels, fraction=0.04, pad=0.02
        )
        shades, labels = self._scale.legend()
        bar.set_ticks(shades, labels=labels)
        bar.set_label(style.short(field.value_label(result), 50))
        bar.ax.axhline(0, color=style.INK, linewidth=1.4)
        if record.criterion.direction == "below":
            bar.ax.invert_yaxis()

    def _worst_along_the_rest(self, pair: Sequence[int]) -> Field:
        """A projection, in which no region can hide behind a slice."""
        result, record, space = self._result, self._record, self._result.map.space
        ticks = [field.ticks(self._parameters[axis], field.detail(result, 41)) for axis in pair]
        cells = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
        rng = np.random.default_rng(0)
        critical = rng.permutation(record.points[[bool(s.critical) for s in record.samples]])
        worst = [region.worst.point for region in result.regions[:_MOST_NUMBERED]]
        known = np.vstack([*worst, critical[: _HIDDEN_DRAWS // 2]])
        rest = np.vstack(
            [known, space.from_unit(rng.random((_HIDDEN_DRAWS // 2, space.dimension)))]
        )
        points = np.tile(rest[:, None, None, :], (1, *cells.shape[:2], 1))
        points[..., pair] = cells
        margin, unknown, invalid = (
            part.reshape(points.shape[:3])
            for part in field.probe(result, points.reshape(-1, space.dimension))
        )
        margin = np.fmax.reduce(margin, axis=0)
        # The draws can miss a thin region, but a sample in it is proof.
        margins = to_margin(record.criterion, record.values)
        nearest = tuple(
            np.searchsorted((along[1:] + along[:-1]) / 2, record.points[:, axis])
            for along, axis in zip(ticks, pair, strict=True)
        )
        np.fmax.at(margin, nearest, margins)
        invalid = invalid.all(axis=0) & np.isnan(margin)
        return Field(
            ticks,
            margin,
            unknown.any(axis=0) & ~(margin > 0) & (unknown.mean(axis=0) > 0.25),
            invalid,
        )

    def _plane(self, axes: Axes, pair: Sequence[int], plane: Field) -> None:
        across, up = (self._parameters[axis] for axis in pair)
        ticks = plane.ticks if len(plane.ticks) == 2 else [plane.ticks[axis] for axis in pair]
        # Discrete axes are enlarged into blocks, so that the contour runs between their cells.
        index, centres = [], []
        for parameter, along in zip((across, up), ticks, strict=True):
            at = field.position(parameter, along)
            fine = (
                at if parameter.kind == "real" else np.linspace(*field.extent(parameter), _PIXELS)
            )
            index.append(np.searchsorted((at[1:] + at[:-1]) / 2, fine))
            centres.append(fine)
        shade, unknown, invalid = (
            part.reshape(len(ticks[0]), len(ticks[1]))[np.ix_(*index)].T
            for part in (self._scale.shade(plane.margin), plane.unknown, plane.invalid)
        )
        frame = {"extent": (*field.extent(across), *field.extent(up)), "aspect": "auto"}
        axes.imshow(
            shade,
            cmap=style.COLORMAP,
            vmin=-1,
            vmax=1,
            origin="lower",
            interpolation="bilinear",
            interpolation_stage="data",
            **frame,
        )
        if unknown.any():
            self._fill(axes, unknown, style.GREY, frame)
            self._legend["Unknown"] = Patch(color=style.GREY)
        if invalid.any():
            axes.patch.set(hatch="////", edgecolor="#9aa3ad")
            self._legend["Invalid"] = Patch(facecolor="white", edgecolor="#9aa3ad", hatch="////")
        if (shade > 0).any() and (shade < 0).any():
            axes.contour(*centres, shade, levels=[0], colors=style.INK, linewidths=1.1)
            self._legend["Edge of the critical area"] = Line2D([], [], color=style.INK)
        style.label_axis(axes, "x", across)
        style.label_axis(axes, "y", up)

    def _fill(self, axes: Axes, where: Bools, colour: str, frame: dict[str, Any]) -> None:
        cells = np.where(where, 1.0, np.nan)
        axes.imshow(
            cells, cmap=ListedColormap([colour]), origin="lower", interpolation="nearest", **frame
        )

    def _samples(self, axes: Axes, x: Floats, y: Floats, boost: float) -> None:
        missed = set(self._result.audit.misses if self._result.audit else ())
        kinds = np.array(
            [
                2 if s.critical is None else 3 if s.id in missed else int(s.critical)
                for s in self._record.samples
            ]
        )
        shown = ~np.isnan(x)
        for kind, (name, look) in enumerate(_MARKERS.items()):
            if (rows := shown & (kinds == kind)).any():
                crowd = rows.sum() if kind > 1 else shown.sum()
                size = (
                    look["s"]
                    * np.clip((700, 700, 100, 12)[kind] / crowd, 0.04, 1)
                    * (boost if kind < 2 else 1)
                )
                axes.scatter(
                    x[rows], y[rows], **(look | {"s": size}), clip_on=False, zorder=3 + kind
                )
                self._legend[name] = axes.scatter([], [], **(look | {"s": max(look["s"] / 2, 26)}))

    def _number_regions(self, axes: Axes, pair: Sequence[int]) -> None:
        for region in self._result.regions[:_MOST_NUMBERED]:
            at = [
                float(field.position(self._parameters[axis], np.array(region.typical.point[axis])))
                for axis in pair
            ]
            inward = [
                1 if place < np.mean(field.extent(self._parameters[axis])) else -1
                for place, axis in zip(at, pair, strict=True)
            ]
            axes.annotate(
                str(region.number),
                (at[0], at[1]),
                (16 * inward[0], 16 * inward[1]),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=9,
                fontweight="bold",
                zorder=9,
                bbox={"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": style.INK},
                arrowprops={"arrowstyle": "-", "color": style.INK, "shrinkA": 0, "shrinkB": 1},
            )
