"""Find every output-error model of one state that explains its record: the orders and delays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Array
from .output_error import OutputError
from .record import Record

#: Twice the log of the Bayes factor from which one model rules another out: "very strong" evidence
#: in Kass and Raftery's "Bayes factors".
RULED_OUT = 10.0
#: The models' orders, each with the degrees of B that are tried. One zero serves lags and a dead
#: time; more serve an inverse response, or a resonance beside a lag.
_FORMS = {1: (1,), 2: (1, 2), 3: (1, 3), 4: (1, 3)}
#: Time constants and frequencies that a search starts from, between one sample and the whole log.
_STARTS = 7
#: The damping ratios of the resonances that it starts from.
_DAMPINGS = (0.05, 0.4)
_PLAIN, _DIFFERENCED = np.ones(1), np.array([1.0, -1.0])


@dataclass(frozen=True)
class Models:
    """What explains one record.

    Attributes:
        rivals: The best model, then those that it does not rule out. Of each order and degree
            these are the best, and those with the least and the most delay.
        simpler: The best model of each lower order, the highest first.
    """

    rivals: list[OutputError]
    simpler: list[OutputError]

    @classmethod
    def of(cls, record: Record) -> Models | None:
        """Search them. The record is taken to start at rest unless it shows otherwise."""
        found = _ladder(record, at_rest=True)
        if replace(found[0], at_rest=False).refined().criterion < found[0].criterion:
            found = min(found, _ladder(record, at_rest=False), key=lambda f: _criterion(f[0]))
        if _criterion(best := found[0]) == np.inf:
            return None
        most = best.criterion + RULED_OUT
        kept = [model for model in found if _criterion(model) < most]
        timed = [j for j in range(len(best.delays)) if not _faint(best, j)]
        moves = list(product(timed, (-1, 1)))
        kept += [_furthest(model, j, step, most) for model in kept for j, step in moves]
        rivals = {model: None for model in kept if _rivals(model, best)}
        lower = {m.order: m for m in found[::-1] if m.order < best.order and not m.cancels}
        return cls(sorted(rivals, key=_criterion), [lower[k] for k in sorted(lower)[::-1]])


def _rivals(model: OutputError, best: OutputError) -> bool:
    """Say whether a model that is not ruled out is more than the best one with some of the noise.

    A further mode that outlasts the log is a drift. A further resonance was sought among all the
    frequencies, and noise has a strong one somewhere.
    """
    if model.order <= best.order:
        return True
    rings = model.ringing > best.ringing and model.criterion > best.criterion + RULED_OUT / 2
    return not rings and len(model.slow) <= len(best.slow)


def _criterion(model: OutputError) -> float:
    return np.inf if model.misfit == np.inf or model.cancels else model.criterion


def _ladder(record: Record, at_rest: bool) -> list[OutputError]:
    """Return the best model of each form, the best first. Each order starts from those below it."""
    found: list[OutputError] = []
    parents = [OutputError(record, _PLAIN, 1, (0,) * record.u.shape[1], at_rest, _PLAIN)]
    for degrees in _FORMS.values():
        for zeros in degrees:
            starts = [_best_start(group, zeros) for group in _starts(parents, record)]
            if zeros > 1:
                starts.append(replace(found[-1], zeros=zeros))
            tried = (each.refined().whitened() for each in starts)
            found.append(_with_best_delays(min(tried, key=_criterion)))
        parents.append(min(found[-len(degrees) :], key=_criterion))
    return sorted(found, key=_criterion)


def _starts(parents: list[OutputError], record: Record) -> Iterator[list[OutputError]]:
    """Yield groups of models of the next order: with one more lag, equal lags, or a resonance."""
    order, last = len(parents), parents[-1]
    poles = np.exp(-1 / np.geomspace(0.7, len(record.y), _STARTS))
    D = last.D if order > 1 else _DIFFERENCED
    yield [replace(last, A=np.convolve(last.A, [1, -pole]), D=D) for pole in poles]
    yield [replace(last, A=np.poly([pole] * order), D=_PLAIN) for pole in poles]
    if order > 1:
        errors = record.y - last.simulated
        spectrum = np.abs(np.fft.rfft(np.diff(errors), 4 * len(errors)))
        spectrum /= np.sqrt(np.arange(1, len(spectrum) + 1))
        angles = [np.pi * spectrum.argmax() / len(spectrum), *-np.log(poles[1:-1])]
        pairs = [np.exp(angle * (1j - damping)) for angle in angles for damping in _DAMPINGS]
        below = parents[-2]
        yield [
            replace(below, A=np.convolve(below.A, np.poly([z, z.conjugate()]).real), D=_PLAIN)
            for z in pairs
        ]


def _best_start(models: Iterable[OutputError], zeros: int) -> OutputError:
    options = [replace(model, zeros=zeros) for model in models]
    prompt = [replace(each, delays=(0,) * len(each.delays)) for each in options if any(each.delays)]
    return min(
        [*options, *prompt, *map(_with_scanned_delays, options)], key=lambda model: model.misfit
    )


def _with_scanned_delays(model: OutputError) -> OutputError:
    """Give each input in turn the delay at which it explains most, with A as it is."""
    record, delays = model.record, list(model.delays)
    samples = len(record.y)
    answers = record.multiplied(record.divided(record.u, model.A), model.D)
    y = record.multiplied(record.y[:, None], model.D)
    known = record.multiplied(record.steps, model.D)
    for j, answer in enumerate(answers.T):
        basis = np.linalg.qr(known)[0]
        left = y - basis @ (basis.T @ y)
        products = _correlations(np.hstack([left, basis]), answer)[1 : samples // 3]
        energy = np.cumsum(answer**2)[::-1][1 : samples // 3]
        energy = (energy - (products[:, 1:] ** 2).sum(axis=1)).clip(min=1e-6 * energy[0] + 1e-300)
        delays[j] = int(np.argmax(products[:, 0] ** 2 / energy))
        known = np.hstack([known, record.late(answer[:, None], delays[j] + 1)])
    return replace(model, delays=tuple(delays))


def _correlations(columns: Array, signal: Array) -> Array:
    """Return each column's product with the signal, at every delay of that."""
    size = 1 << (2 * len(signal) - 1).bit_length()
    spectra = np.fft.rfft(columns, size, axis=0) * np.fft.rfft(signal, size).conj()[:, None]
    return np.fft.irfft(spectra, axis=0)


def _moved(model: OutputError, j: int, step: int) -> OutputError | None:
    """Return the best model with the delay of input j changed, if the record can show that."""
    delay = min(max(model.delays[j] + step, 0), len(model.record.y) // 3)
    delays = (*model.delays[:j], delay, *model.delays[j + 1 :])
    return None if delays == model.delays else replace(model, delays=delays).refined()


def _with_best_delays(model: OutputError) -> OutputError:
    """Descend over each delay, in steps that double while they help."""
    for j in range(len(model.delays)):
        # A delay is as uncertain as a part of itself, or of the lags that it may trade with.
        lags = abs(np.arange(model.order + 1) @ model.A) / (abs(model.A.sum()) + 1e-300)
        size = max(1, int(min(model.delays[j], lags)) // 4)
        while size:
            moved = filter(None, (_moved(model, j, step) for step in (-size, size)))
            better = next((t for t in moved if t.misfit < model.misfit - 1), None)
            model, size = (better, 2 * size) if better else (model, size // 2)
        # A zero and a wrong delay fit nearly as well as the right delay: trade one for the other.
        trials = [model]
        while len(trials) < 4 and trials[-1].zeros == 1 and trials[-1].misfit < np.inf:
            last = trials[-1]
            trials.append(_moved(last, j, int(np.floor(last.lateness[j])) - last.delays[j]) or last)
        model = min(trials, key=_criterion)
        if _faint(model, j):
            model = _moved(model, j, -model.delays[j]) or model
    return model


def _faint(model: OutputError, j: int) -> bool:
    """Say whether one of several inputs shows too little for its delay to be more than chance."""
    several = len(model.delays) > 1 and model.misfit < np.inf
    return several and model.evidence(j) < 3 * RULED_OUT


def _furthest(model: OutputError, j: int, step: int, most: float) -> OutputError:
    """Move one delay for as long as the criterion stays below ``most``."""
    size = 1
    while (trial := _moved(model, j, step * size)) and _criterion(trial) < most:
        model, size = trial, 2 * size
    return model
