"""Checked parameter values, and the noise model and objective that they describe."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import ddcontrol_ros as dd

from ..arrays import Array
from ..errors import InputError
from ..plants import noise_model
from . import rules
from .derived import PER_INPUT, PER_STATE, Derived
from .files import flatten, read_parameters, write_parameters
from .kinds import is_list, is_word
from .table import FORMAT, PARAMETERS

_NOT_OURS = ("simulator", "qos_overrides", "start_type_description_service")
# The parameters of each noise model that takes only numbers.
_NOISE_VALUES = {
    "estimated": ("noise.confidence",),
    "sensor": ("noise.eps_x", "noise.eps_u"),
    "sample": ("noise.eps",),
    "relative": ("noise.gamma",),
}


class Settings(Derived):
    """The values of all parameters. Build with `from_file` or `from_dict`; never changes.

    Each parameter of docs/parameters.md is an attribute: ``objective.q`` is ``objective_q``.
    """

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Settings:
        """Return checked settings.

        Args:
            values: By dotted name, or nested. None and an empty list mean the default.

        Raises:
            InputError: A name is unknown, a value is wrong, or values contradict each other.

        >>> signals = {"states": ["/x:data[0]", "/x:data[1]"], "inputs": ["/u:data[0]"]}
        >>> Settings.from_dict({"sample_time": 0.02, **signals}).n
        2
        """
        given = {
            name: value
            for name, value in flatten(values).items()
            if name.partition(".")[0] not in _NOT_OURS
        }
        version = PARAMETERS["format"].checked(given.get("format") or FORMAT)
        if version > FORMAT:
            raise InputError(
                f"the parameters have format {version}, and this release reads {FORMAT}: "
                "upgrade ddcontrol_ros"
            )
        unknown = [
            _unknown(name)
            for name, value in given.items()
            if name not in PARAMETERS and not (value is None and _members(name))
        ]
        if unknown:
            raise InputError("; ".join(unknown))
        given = {
            name: value
            for name, value in given.items()
            if value is not None and not (is_list(value) and len(value) == 0)
        }
        missing = [
            name for name, p in PARAMETERS.items() if p.default is None and name not in given
        ]
        if missing:
            raise InputError(f"{' and '.join(missing)} must be given")
        rows = [(PARAMETERS[name], value) for name, value in _spread(given).items()]
        settings = cls(**{row.attribute: row.checked(value) for row, value in rows})
        rules.check(settings)
        return settings

    @classmethod
    def from_file(
        cls, path: str | Path, node: str | None = None, namespace: str | None = None
    ) -> Settings:
        """Return the checked settings of a ROS 2 parameter file.

        Args:
            path: The file.
            node: Read it as this node would. By default as all three do together.
            namespace: By default the only one that the file names, or else /ddcontrol.

        Raises:
            InputError: The file cannot be read, or `from_dict` refuses its values.
        """
        values = read_parameters(path, node, namespace)
        try:
            return cls.from_dict(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def updated(self, changes: Mapping[str, Any]) -> Settings:
        """Return a copy with some values changed.

        Args:
            changes: As for `from_dict`.

        Raises:
            InputError: A name is unknown, a value is wrong, or values contradict each other.
        """
        return self.from_dict({**self.to_dict(), **flatten(changes)})

    def to_dict(self, defaults: bool = False) -> dict[str, Any]:
        """Return {dotted name: value}.

        Args:
            defaults: Include the values that equal their default.
        """
        return {
            name: list(self[name]) if isinstance(self[name], tuple) else self[name]
            for name, parameter in PARAMETERS.items()
            if defaults or self[name] != parameter.default
        }

    def to_yaml(self) -> str:
        """Return a parameter file that both `from_file` and ROS read back to these values."""
        # The design is one very long line, which would hide what follows it.
        values = sorted(self.to_dict().items(), key=lambda item: item[0] == "initial_design")
        return write_parameters({"format": self.format, **dict(values)})

    def noise(self) -> Any:
        """Return the noise model for `dd.design`.

        Raises:
            InputError: The values of ``noise.*`` make no such model.
        """
        kind = self.noise_type
        if kind in _NOISE_VALUES:
            values = [self[name] for name in _NOISE_VALUES[kind]]
            bounds_w = kind not in ("estimated", "sensor")
            E = self._matrix("noise.subspace", self.n, -1) if bounds_w else None
            return noise_model(kind, *values, subspace=E)
        E = self._matrix("noise.subspace", self.n, -1)
        size = self.n if E is None else E.shape[1]
        phi = self._bound("noise.phi", size)
        if kind != "quadratic":
            return noise_model(kind, phi, subspace=E)
        phi12 = self._matrix("noise.phi12", size, -1)
        if phi12 is None and len(self.noise_phi22) <= 1:
            return noise_model("energy", phi / -(self.noise_phi22 or (-1.0,))[0], subspace=E)
        if phi12 is None:
            phi12 = np.zeros((size, len(self.noise_phi22)))
        phi22 = self._bound("noise.phi22", phi12.shape[1]) if self.noise_phi22 else -1.0
        return noise_model(kind, phi, phi12, phi22, subspace=E)

    def objective(self, spread: Array | None = None) -> Any:
        """Return the objective for `dd.design`.

        Args:
            spread: The standard deviations of [x; u]. A weight that is not set is 1/spread², or 1
                without them.
        """
        n, m, kind = self.n, self.m, self.objective_type
        shared: dict[str, Any] = {
            "pattern": self._matrix("objective.pattern", m, -1),
            "peak": self.objective_peak or None,
            "spare_delay": self.objective_spare_delay or None,
        }
        if self.objective_law != "state":
            times = self.settling_time, self.objective_derivative_filter
            pid = dd.PID(self.objective_law, self.objective_pair, *times, **shared)
            pid.loops(n, m, {})
            return pid
        if self.settles:
            limits = [self.vector("input_min"), self.vector("input_max")]
            return dd.Settling(self.settling_time, limits, self.usual_step, **shared)
        if kind == "stabilize":
            return dd.Stabilize(self.objective_decay, **shared)
        weights = np.ones(n + m) if spread is None else np.where(spread > 0, spread, 1.0) ** -2.0
        Q = rules.square_or_diagonal(self.objective_q or tuple(weights[:n]), n, "objective.q")
        R = rules.square_or_diagonal(self.objective_r or tuple(weights[n:]), m, "objective.r")
        if kind == "lqr":
            return dd.LQR(Q, R, worst_case=self.objective_worst_case, **shared)
        norm = dd.H2 if kind == "h2" else dd.Hinf
        C, D = self._matrix("objective.c", -1, n), self._matrix("objective.d", -1, m)
        if C is None:
            weighted = norm.from_weights(Q, R)
            C, D = weighted.C, weighted.D
        return norm(
            C,
            np.zeros((len(C), m)) if D is None else D,
            self._matrix("objective.e", n, -1),
            gamma=self.objective_gamma or None,
            **shared,
        )

    def _matrix(self, name: str, rows: int, columns: int) -> Array | None:
        return np.reshape(self[name], (rows, columns)) if self[name] else None

    def _bound(self, name: str, size: int) -> Any:
        values = self[name]
        return values[0] if len(values) == 1 else rules.square_or_diagonal(values, size, name)


def _spread(given: dict[str, Any]) -> dict[str, Any]:
    """Repeat a bare number where each state or input needs one."""
    for signals, names in (
        ("states", (*PER_STATE, "objective.q")),
        ("inputs", (*PER_INPUT, "objective.r")),
    ):
        count = len(given[signals]) if is_list(given.get(signals)) else 1
        for name in names:
            if name in given and not is_list(given[name]) and not is_word(given[name]):
                given[name] = [given[name]] * count
    return given


def _members(group: str) -> list[str]:
    return [name for name in PARAMETERS if name.startswith(f"{group}.")]


def _unknown(name: str) -> str:
    if _members(name):
        return f"{name} is a group: set {', '.join(_members(name)[:3])}, …"
    misplaced = [known for known in PARAMETERS if known.split(".")[-1] == name.split(".")[-1]]
    nearest = difflib.get_close_matches(name.lower(), misplaced or PARAMETERS, 1, 0.0)[0]
    return f"unknown parameter `{name:.80}`; the nearest known one is `{nearest}`"
