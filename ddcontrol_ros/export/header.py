"""The control law as one C99 header. The code is in the templates, the numbers in `tables`."""

from __future__ import annotations

import re

import numpy as np

from .. import __version__
from ..certificate.figures import bound_text
from ..errors import InputError
from ..runtime.protocol.designs import initial_design
from ..runtime.protocol.messages import HUGE
from ..settings import Settings
from ..signals.joints import commanded_positions
from .tables import law_tables
from .text import template

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,30}")


def c_header(settings: Settings, prefix: str = "ddcontrol") -> str:
    """Return a header that computes what the controller would under these settings.

    Args:
        settings: A robot's parameters, whose ``initial_design`` holds the design.
        prefix: What the header's names begin with, so that one program can hold several laws.

    Raises:
        InputError: There is no design, it is for another robot or does not verify, it follows
            the pose, or the prefix is no C name.
    """
    if not _PREFIX.fullmatch(prefix):
        raise InputError(f"the prefix must be a C name such as left_arm, got {prefix!r:.40}")
    gain = initial_design(settings)
    if gain is None or gain.design is None:
        raise InputError("a header needs a design, and initial_design is empty")
    design = gain.design
    if design.follows_pose:
        raise InputError(
            "this design's feedback follows the arm's pose through a rigid-body model, which a C "
            "header does not carry, and its K alone would be another law. Export a frozen config "
            "(--to yaml), or learn a constant gain without robot_description"
        )
    margins = design.routine_margins
    sum_gain = gain.K[:, gain.memory.measured :]
    row_sizes = np.linalg.norm(gain.K, axis=1, keepdims=True)
    return template("law.h").render(
        p=prefix,
        P=prefix.upper(),
        version=__version__,
        design=design,
        memory=gain.memory,
        norm=bound_text(design.gamma) if design.certified and design.gamma else None,
        margins=margins and margins.describe(design.sample_time),
        warnings=margins.warnings if margins else [],
        huge=HUGE,
        K=gain.K,
        guess=settings.vector("initial_input"),
        windup=np.divide(sum_gain, row_sizes**2, out=0 * sum_gain, where=row_sizes > 0),
        holds=settings.holds_position,
        positions=commanded_positions(settings.states, settings.inputs),
        **law_tables(gain, settings),
    )
