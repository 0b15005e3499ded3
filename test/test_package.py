"""The package's version, and the silence of its solver."""

import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import sparse

import ddcontrol_ros as dd
from ddcontrol_ros.panics import without_panic_text


def test_the_version_is_that_of_the_manifest():
    manifest = ElementTree.parse(Path(__file__).parents[1] / "package.xml")
    assert dd.__version__ == manifest.findtext("version")


def test_a_panic_of_clarabel_leaves_only_what_others_wrote(capfd):
    clarabel = pytest.importorskip("clarabel")

    def panic():
        # The constraint's one entry lies in a row that the matrix does not have.
        A = sparse.csc_matrix(np.eye(1))
        A.indices[0] = 7
        cones = [clarabel.NonnegativeConeT(1)]
        settings = clarabel.DefaultSettings()
        with pytest.raises(BaseException, match="index out of bounds"):
            clarabel.DefaultSolver(sparse.csc_matrix((1, 1)), [1.0], A, [1.0], cones, settings)

    panic()
    assert "panicked" in capfd.readouterr().err
    with without_panic_text():
        os.write(2, b"before\n")
        panic()
        os.write(2, b"after\n")
    os.write(2, b"outside\n")
    assert capfd.readouterr().err.split() == ["before", "after", "outside"]
