"""Run each example at full size, and give its results as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from . import aircraft, bounded_noise, comparison, printed_hinf
from .aircraft import Outcome

_WITNESS_EPS = 2.4


def table(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] + ["--:"] * (len(heading) - 1), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def bounded_noise_table(sets: int) -> str:
    rows: list[list[object]] = [
        ["Paper: a stabilising gain is found", *bounded_noise.PAPER.values()]
    ]
    refuted = np.zeros(len(bounded_noise.PAPER), dtype=int)
    for name, per_sample in (("`EnergyBound(20ε)`", False), ("`SampleBound(ε)`", True)):
        tallies = [bounded_noise.tally(eps, sets, per_sample) for eps in bounded_noise.PAPER]
        refuted += [each["false certificate"] + each["false witness"] for each in tallies]
        for key, text in (
            ("certified", "certified"),
            ("witness", "ruled out by a witness"),
            ("stabilised", "best effort stabilises the true plant"),
        ):
            rows.append([f"{name}: {text}", *(f"{100 * each[key] / sets:.3g}" for each in tallies)])
    rows.append(["Certificates and witnesses that fail a check (count)", *refuted])
    return table(
        [f"Per cent of {sets} data sets, at ε =", *map("{:g}".format, bounded_noise.PAPER)], rows
    )


def witness_text() -> str:
    seed, plant = bounded_noise.first_witness(_WITNESS_EPS)
    run, (mode, nearness) = (
        bounded_noise.experiment(_WITNESS_EPS, seed),
        plant.least_controllable_mode(),
    )
    lines = [
        f"{'A =' * (i == 1):3} [{_entries(a)} ]    {'B =' * (i == 1):3} [{_entries(b)} ]"
        for i, (a, b) in enumerate(zip(plant.A, plant.B, strict=True))
    ]
    value = f"{mode.real:.4f}".replace("-", "−")
    value += f" ± {abs(mode.imag):.4f}i" if mode.imag else ""
    checks = [
        [
            "The bound on the largest eigenvalue of W Wᵀ",
            f"{bounded_noise.SAMPLES * _WITNESS_EPS:g}",
        ],
        ["That eigenvalue for the true plant", f"{run.energy(bounded_noise.PLANT):.2f}"],
        ["That eigenvalue for the witness", f"{run.energy(plant):.2f}"],
        ["The witness's mode λ", value],
        ["Smallest singular value of [A − λI, B], over the largest", f"{nearness:.0e}"],
    ]
    heading = [f"ε = {_WITNESS_EPS}, seed {seed}", ""]
    return "\n".join(["```text", *lines, "```", "", table(heading, checks)])


def aircraft_table(sets: int) -> str:
    runs = [aircraft.outcomes(level, sets) for level in aircraft.LEVELS]

    def share(counted: Iterable[bool]) -> str:
        return f"{100 * sum(counted) / sets:.3g} %"

    rows: list[list[object]] = [
        ["Bound, in Tσ²", *(level.factor for level in aircraft.LEVELS)],
        ["Paper: γ², one data set", *(level.paper or "no gain" for level in aircraft.LEVELS)],
        ["Certified", *(share(each.certified for each in run) for run in runs)],
        ["Ruled out by a witness", *(share(each.witness for each in run) for run in runs)],
        ["Best effort stabilises", *(share(each.cost < np.inf for each in run) for run in runs)],
        ["Best effort: median γ²", *(f"{cost_quantile(run, 0.5):.4f}" for run in runs)],
        ["Best effort: upper quartile of γ²", *(f"{cost_quantile(run, 0.75):.4f}" for run in runs)],
        ["Least γ², with the model known", *[f"{aircraft.optimum():.4f}"] * len(runs)],
        ["Claims that fail a check (count)", *(sum(each.refuted for each in run) for run in runs)],
    ]
    return table(
        [f"{sets} data sets, at σ =", *(f"{level.sigma:g}" for level in aircraft.LEVELS)], rows
    )


def comparison_table() -> str:
    rows = []
    for name, method in comparison.METHODS.items():
        gain = method(comparison.BOUND)
        answer = "infeasible" if gain is None else f"K = {gain:.4f}".replace("-", "−")
        rows.append([name, answer, f"{comparison.largest_bound(method):.3f}"])
    return table(["Condition", "With W Wᵀ ≤ 1", "Feasible for bounds below"], rows)


def hinf_table() -> str:
    rows = [
        ["From the frequency response", printed_hinf.true_norm()],
        ["Guaranteed by `dd.certify`, from exact data", printed_hinf.certified_norm()],
        ["The least that the printed inequality allows", printed_hinf.printed_norm()],
    ]
    return table(["H∞ norm", "γ"], [[name, f"{value:.3f}"] for name, value in rows])


def cost_quantile(run: Sequence[Outcome], share: float) -> float:
    """Return a quantile of γ², the upper one between two. An unstable loop counts as infinite."""
    return sorted(each.cost for each in run)[int(np.ceil(share * (len(run) - 1)))]


def _entries(row: Iterable[float]) -> str:
    return "".join(f"{value:8.4f}" for value in row)
