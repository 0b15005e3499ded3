"""What `design` and `check` print for people."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import typer

from ..certificate.figures import aligned, bound_text, margin_text
from ..certificate.law_text import law_texts
from ..wording import escaped
from .arm import arm_lines
from .margins import margin_lines
from .pid import pid_lines

if TYPE_CHECKING:
    from .. import Design, Result
    from ..logs import Log

_WIDTH = 100
_PLAIN_LAW = "u = Kx about the operating point (python-control's u = -Kx has the other sign)"
_NOT_THE_LAW = (
    "K alone is not this law. Write it with --out, and run it by `ddcontrol export` or as "
    "initial_design."
)
_COLOURS = {"certified": "green", "best_effort": "yellow"}


def printable(text: str) -> str:
    """Show control characters from a file as escapes, so that they cannot drive the terminal."""
    return escaped(text, kept="\n")


def say(lines: Iterable[str], aside: bool = False) -> None:
    """Print lines, on standard error if ``aside``."""
    for line in lines:
        typer.echo(printable(line), err=aside)


def headline(word: str, sentence: str, colour: str) -> None:
    """Print a verdict."""
    typer.echo(f"{typer.style(word, fg=colour, bold=True)}: {printable(sentence)}")


def data_lines(log: Log, more: Iterable[str] = ()) -> list[str]:
    """Describe the data, with everything that was dropped, split or assumed."""
    episodes = f" in {log.episodes:,} episodes" * (log.episodes > 1)
    return [
        f"Data: {log.data.samples:,} transitions{episodes}, every {log.sample_time:g} s "
        f"({1 / log.sample_time:.4g} Hz)",
        *_bullets([*log.notes, *more]),
    ]


def show_design(
    design: Design,
    result: Result,
    log: Log,
    notes: Iterable[str],
    remedies: Sequence[str] = (),
    verbose: bool = True,
) -> None:
    """Print the verdict and the gain first, then what they rest on, then what would help.

    Only if ``verbose`` does it speak of the method: witnesses, and Slater's condition.
    """
    word = "NO CERTIFICATE" if design.K is None else design.status.replace("_", " ").upper()
    word += f" ({design.status})" * (design.K is None)
    headline(word, design.reason, _COLOURS.get(design.status, "red"))
    sections = [] if design.pid else [_gain(design)]
    sections += [law_lines(design), pid_lines(design), arm_lines(design), _model(design)]
    sections += [_figures(design), margin_lines(design)]
    sections += [_witness(result)] if verbose else []
    sections += [data_lines(log, notes), advice_lines(result, remedies, verbose)]
    say(line for section in sections if section for line in ("", *section))


def law_lines(design: Design) -> list[str]:
    """Describe what the law holds beside its K."""
    texts = {} if design.K is None else law_texts(design)
    return [f"{name}: {text}" for name, text in texts.items()]


def advice_lines(result: Result, remedies: Sequence[str] = (), verbose: bool = True) -> list[str]:
    """List what would help: the options that were tried and do, then the result's own advice."""
    lines = []
    if remedies:
        lines += ["Each of these was tried on the log, and gives a certificate:"]
        lines += [f"  {remedy}" for remedy in remedies]
    advice = [line for line in result.advice if verbose or line not in result.details]
    return [*lines, "Advice:", *_bullets(advice)] if advice else lines


def diagnosis_notes(result: Result) -> dict[str, Any]:
    """Return what ``--verbose`` adds to a refusal, as entries for the notes of its design."""
    found: dict[str, Any] = {"details": result.details} if result.details else {}
    if result.witness is not None:
        found["witness"] = dict(zip("AB", (each.tolist() for each in result.witness), strict=True))
    return found


def model_notes(result: Result) -> dict[str, Any]:
    """Return a process model in figures and in words, as entries for the notes of its design."""
    process = result.validator.process_of(result.plants)
    if not (process and result.process):
        return {}
    words = [str(response) for response in result.process]
    if process.models != process.best:
        words.append(
            "A model of higher order fits better, but is too uncertain for a proof. The gain is "
            "stable on it too, and the loop's figures are its own."
        )
    if all(model.at_rest for model in process.models):
        words.append("The log is taken to start at rest, since it does not show otherwise.")
    return {"process": [asdict(response) for response in result.process], "model": words}


def _bullets(sentences: Iterable[str]) -> list[str]:
    return [f"  - {sentence}" for sentence in sentences]


def _gain(design: Design) -> list[str]:
    if design.K is None:
        return []
    names = design.memory.names(design.states, design.inputs)
    table = [["", *design.inputs]]
    table += [
        [name, *(f"{k:.6g}" for k in row)] for name, row in zip(names, design.K.T, strict=True)
    ]
    flat = ", ".join(repr(float(f"{k:.8g}")) for k in design.K.ravel())
    law = "w = Kx, the arm's linearised input" if design.follows_pose else _PLAIN_LAW
    last = _NOT_THE_LAW if law_texts(design) else f"K, row by row: [{flat}]"
    return [
        f"Gain, for {law}:",
        *aligned(table, 2),
        *textwrap.wrap(last, _WIDTH, initial_indent="  ", subsequent_indent="    "),
    ]


def _model(design: Design) -> list[str]:
    words = design.notes.get("model")
    return ["The model, with the range that the data allow:", *_bullets(words)] if words else []


def _figures(design: Design) -> list[str]:
    lines = []
    if design.margin is not None and not math.isnan(design.margin):
        lines.append(
            f"Data margin: {margin_text(design.margin)} (the data are informative above 1)"
        )
    if design.gamma is not None and design.certified and not design.pace:
        lines.append(f"Guaranteed norm: {bound_text(design.gamma)}")
    if (design.lags > 1 or design.delay) and not design.pid:
        lines.append(f"Memory: lags {design.lags}, delay {design.delay}")
    if design.notes.get("stride", 1) > 1:
        lines.append(f"Sample time: {design.sample_time:g} s")
    return lines


def _witness(result: Result) -> list[str]:
    if result.witness is None or len(result.witness[0]) > 6:
        return []
    lines = ["Witness, a plant that explains the data and that no gain stabilises:"]
    for name, matrix in zip("AB", result.witness, strict=True):
        for i, row in enumerate(matrix):
            lines.append(
                (f"  {name} =" if i == 0 else " " * 5) + "".join(f"{v:13.5g}" for v in row)
            )
    return lines
