import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.soundness import MODELS, Case, examine

seeds = st.integers(0, 2**32 - 1)
fixed = {"derandomize": True, "database": None, "deadline": None}


def check(case, solver="auto"):
    status, faults = examine(case, solver)
    assert not faults and status != "solver_failed"


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6, **fixed)
@given(seed=seeds)
def test_no_promise_is_broken_in_any_units(model, seed):
    check(Case.draw(seed, model, largest=3 if model == "sample" else 12))


@pytest.mark.parametrize("seed", [2673, 7031, 7465])
def test_a_log_that_runs_away_is_certified_in_any_units(seed):
    case = Case.draw(seed)
    assert max(abs(x).max() for x, _ in case.episodes) > 1e5
    assert examine(case) == ("certified", [])


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=40, **fixed)
@given(seed=seeds)
def test_no_promise_is_broken_on_more_problems(model, seed):
    check(Case.draw(seed, model, largest=4 if model == "sample" else 12))


@settings(max_examples=10, **fixed)
@given(seed=seeds)
def test_no_promise_is_broken_by_the_lmi_solver(seed):
    check(Case.draw(seed, largest=3), "lmi")
