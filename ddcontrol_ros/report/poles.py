"""Open- and closed-loop poles over the whole set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from .context import ReportContext
from .drawing import BLUE, GREEN, GREY, INK, RED, WIDTH, Picture, grid
from .witness import WitnessSection

_FARTHEST = 4.0  # the largest radius shown, so that the unit circle stays visible
_NAVY = "#0b3a8c"


@dataclass(frozen=True)
class Poles:
    """The section on poles. ``plants`` counts those drawn beside the centre."""

    picture: Picture
    plants: int
    open_radius: tuple[float, float]  # of the centre, and the largest among the plants drawn
    closed_radius: tuple[float, float] | None


def poles(
    context: ReportContext, members: Array, gain: Array | None, witness: WitnessSection | None
) -> Poles:
    """Draw the poles of an `ensemble`, and those under ``gain``, which is in the same units."""
    A, B = np.split(members, [members.shape[1]], axis=2)
    loops = {"Open loop": (np.linalg.eigvals(A), GREY)}
    if gain is not None:
        loops["Closed loop"] = (np.linalg.eigvals(A + B @ gain), BLUE)
    every = np.hstack([values for values, _ in loops.values()])
    modes = np.array([witness.mode, np.conj(witness.mode)] if witness else [])
    reach = 1.08 * np.clip(np.abs([*every.flat, *modes]).max(), 1, _FARTHEST)
    views = [(title, [loop], 0j, reach) for title, loop in loops.items()]
    if close := _close_up(every):
        views.append(("Close-up near 1", list(loops.values()), *close))
    side = 2.55 if len(views) == 3 else 3.3
    figure, axes = grid(1, [1] * len(views), side, figure_width=WIDTH)
    bound = context.radius
    for each, (title, clouds, centre, half) in zip(axes[0], views, strict=True):
        _frame(each, title, centre, half)
        for values, colour in clouds:
            _cloud(each, values, colour)
        if bound and any(colour == BLUE for _, colour in clouds):
            each.plot(*_circle(bound), color=GREEN, linestyle="--", linewidth=0.9)
        each.plot(modes.real, modes.imag, "D", color=RED, markersize=6, markeredgecolor="white")
    key = [("cross", INK, "best fit"), ("dot", GREY, "open loop, over the set")]
    key += [("dot", BLUE, "closed loop")] * (gain is not None)
    key += [("dash", GREEN, "certified to lie inside")] * bool(bound)
    key += [("diamond", RED, "the witness’s mode")] * bool(witness)
    radii = [(np.abs(values[0]).max(), np.abs(values).max()) for values, _ in loops.values()]
    picture = Picture.of(figure, "Poles in the complex plane, with the unit circle", key)
    return Poles(picture, len(members) - 1, radii[0], radii[1] if gain is not None else None)


def _close_up(values: Array) -> tuple[complex, float] | None:
    """Return the centre and half the side of a square around the poles that crowd near 1."""
    distance = np.abs(values - 1)
    if distance[0].min() > 0.12:
        return None
    limit = np.clip(8 * np.median(distance[0][distance[0] <= 0.2]), 0.02, 0.4)
    near = np.append(values[distance <= limit], 1.0)
    low = near.real.min()
    high = near.real.max()
    return complex((low + high) / 2), 1.15 * max((high - low) / 2, near.imag.max(), 1e-4)


def _circle(radius: float) -> tuple[Array, Array]:
    angles = np.pi * np.linspace(-1, 1, 401) ** 3  # densest near 1, for the close-up
    return radius * np.cos(angles), radius * np.sin(angles)


def _frame(axes: Axes, title: str, centre: complex, half: float) -> None:
    axes.fill(*_circle(1.0), facecolor="#f4f7fa", edgecolor=INK, linewidth=0.8, zorder=0.6)
    axes.set(title=title, xlabel="real part", aspect="equal", ylim=(-half, half))
    axes.set_xlim(centre.real - half, centre.real + half)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _cloud(axes: Axes, values: Array, colour: str) -> None:
    rest = values[1:].ravel()
    axes.plot(rest.real, rest.imag, ".", color=colour, ms=5, mew=0, alpha=0.4, rasterized=True)
    dark = _NAVY if colour == BLUE else INK
    size = 6 if values.shape[1] <= 16 else 3.5
    axes.plot(values[0].real, values[0].imag, "x", color=dark, markersize=size, mew=size / 6)
