"""Seeded slices of the paper's examples, and the checks that they rest on."""

import re

import numpy as np
import pytest

from examples.paper import aircraft, bounded_noise, comparison, printed_hinf
from examples.paper.__main__ import DOCS, write_page
from examples.paper.experiment import Plant, is_witness


@pytest.mark.parametrize("eps", bounded_noise.PAPER)
def test_best_effort_stabilises_the_first_example_and_no_claim_is_false(eps):
    counts = bounded_noise.tally(eps, 50, per_sample=False)
    assert counts["stabilised"] >= 49
    assert counts["false certificate"] == counts["false witness"] == 0
    if eps >= 2:
        assert (
            counts["witness"] > (100 - bounded_noise.PAPER[eps]) / 2
        )  # more than the paper allows


@pytest.mark.slow
@pytest.mark.parametrize("eps, rate", [(0.5, 0.99), (1.0, 0.82), (1.5, 0.40), (2.0, 0.16)])
def test_one_multiplier_per_sample_certifies_far_more(eps, rate):
    sets = 40
    counts = bounded_noise.tally(eps, sets, per_sample=True)
    assert counts["certified"] >= sets * rate - 2 * np.sqrt(sets * rate * (1 - rate))
    assert counts["certified"] > bounded_noise.tally(eps, sets, per_sample=False)["certified"]
    assert counts["false certificate"] == counts["false witness"] == 0


def test_the_noise_of_each_example_meets_its_bound():
    assert 0.5 < bounded_noise.experiment(1.0, 0).peak(bounded_noise.PLANT) <= 1.0
    for level in aircraft.LEVELS:
        assert 0.7 < aircraft.experiment(level, 0).energy(aircraft.PLANT) / level.bound <= 1


@pytest.mark.parametrize("sigma, limit", [(0.005, 1.007), (0.05, 1.02), (0.5, 1.15), (1.0, 1.3)])
def test_the_aircraft_is_near_its_optimum(sigma, limit):
    level = next(level for level in aircraft.LEVELS if level.sigma == sigma)
    outcomes = aircraft.outcomes(level, 20)
    assert aircraft.optimum() == pytest.approx(1.0, abs=5e-4)
    assert 1 <= np.median([each.cost for each in outcomes]) < limit
    assert not any(each.refuted for each in outcomes)


def test_only_the_s_lemma_solves_the_third_example():
    assert comparison.s_lemma(1.0) == pytest.approx(-1.5)
    assert comparison.berberich(1.0) is None
    assert comparison.de_persis_tesi(1.0) is None


@pytest.mark.parametrize(
    "method, edge",
    # By hand: S = bound − ½ must stay below 1; 1 < Y < 1/bound; α < 1 in α²/(4 + 2α).
    [(comparison.s_lemma, 1.5), (comparison.berberich, 1.0), (comparison.de_persis_tesi, 1 / 6)],
)
def test_each_condition_holds_up_to_its_closed_form_bound(method, edge):
    assert comparison.largest_bound(method) == pytest.approx(edge, abs=1e-3)


def test_our_hinf_norm_is_the_true_one_and_the_printed_one_is_not():
    assert np.sqrt(2) <= printed_hinf.certified_norm() < 1.001 * np.sqrt(2)
    assert printed_hinf.printed_norm() == pytest.approx(4, rel=1e-3)


def test_the_witness_check_refuses_what_is_no_witness():
    B = np.array([[0.0], [0.0], [1.0]])
    turning = np.array([[0.0, -1.1, 0.0], [1.1, 0.0, 0.0], [0.0, 0.0, 2.0]])
    assert is_witness(Plant(turning, B), needed=0.9, bound=1.0)
    assert not is_witness(Plant(turning, B), needed=1.001, bound=1.0)
    assert not is_witness(Plant(turning, B + 1e-6), needed=0.9, bound=1.0)
    assert not is_witness(Plant(0.9 * turning, B), needed=0.9, bound=1.0)


def test_the_pages_own_check_of_its_witness_passes():
    code = re.search(r"```python\n(.*?)```", (DOCS / "examples.md").read_text("utf-8"), re.S)[1]
    names = {}
    exec(code, names)
    assert not names["plant"].is_stabilisable


@pytest.mark.slow
def test_the_command_fills_every_table_and_plot_of_the_page(tmp_path):
    write_page(tmp_path, sets=2)
    page = (tmp_path / "examples.md").read_text("utf-8")
    blocks = re.findall(r"<!-- (?!end)[a-z ]+ -->(.*?)<!-- end -->", page, re.S)
    assert len(blocks) == 5
    assert all("| --- |" in block for block in blocks)
    assert "of 2 data sets" in blocks[0]
    assert all((tmp_path / link).is_file() for link in re.findall(r"\((img/.*?)\)", page))
