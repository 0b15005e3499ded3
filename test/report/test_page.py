"""Whole pages, for every kind of verdict and of data."""

import io
import json

import matplotlib
import numpy as np
import pytest
from PIL import Image

import ddcontrol_ros as dd
from ddcontrol_ros.logs import Request, read_log
from ddcontrol_ros.report import write_report

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore::DeprecationWarning"
)

SECTIONS = ["data", "residuals", "excitation", "poles", "frequency", "response", "margin", "config"]
PLOTS = {"data", "residuals", "poles", "response", "margin"}
UNSTABLE = {"A": [[1.2, 0.3], [0.0, 0.7]], "samples": 12, "noise": 0.3}


def test_a_certified_page_leads_with_verdict_and_gain_and_needs_no_other_file(experiment, report):
    result = dd.design(dd.Data(*experiment()), objective=dd.LQR(1, 1))
    page = report(result)
    assert list(page.text)[1:11] == ["verdict", "gain", *SECTIONS]
    assert set(page.pictures) == {*PLOTS, "frequency"}
    assert page.says("verdict").startswith(f"Certified {result.reason}")
    assert "u = Kx" in page.says("gain")
    for entry in result.K.flat:
        assert f"{entry:.5g}".replace("-", "−") in page.says("gain")
    assert all(link.startswith("data:") for link in page.links)
    assert not page.tags & {"script", "link", "iframe"}


def test_a_gain_of_zero_on_a_computed_velocity_is_explained_beside_it(experiment, report, document):
    x, u = experiment(samples=600)
    position, names = x[:, 0], (["angle", "speed"], ["torque"])
    data = dd.Data(np.column_stack([position, np.diff(position, prepend=1.0)]), u)
    designed = dd.design(data, objective=dd.LQR(1, 1), lags=2, names=names)
    assert designed.left_out == (1,)
    # The report of a live run has only the gain, and certifies it again.
    result = dd.certify(data, designed.K, lags=2, names=names)
    page = report(result, document(designed, names[0]))
    assert "does not read speed" in page.says("gain")
    assert "does not read" in page.says("excitation")


def test_names_stay_text_whatever_the_users_matplotlib_settings(experiment, report, document):
    names = ["<script>alert(1)</script>", r"_$\frac{a$ & 温度 {{7*7}}"]
    result = dd.design(dd.Data(*experiment()))
    with matplotlib.rc_context({"text.usetex": True}):
        page = report(result, document(result, names), title="<i>x</i>", facts=[("<u>", "<u>")])
    assert not page.tags & {"script", "u"}
    assert "<i>x</i>" in page.text["head"]
    for name in names:
        assert name in page.says("gain")
        assert all(name in page.labels(plot) for plot in ("data", "residuals", "response"))


def test_a_refusal_shows_a_witness_that_a_reader_can_check(experiment, report):
    x, u = experiment(**UNSTABLE)
    result = dd.design(dd.Data(x, u), dd.EnergyBound(20.0))
    page = report(result)
    assert page.says("verdict").startswith("No certificate")
    assert "gain" not in page.text
    assert set(page.pictures) == PLOTS
    assert all(line in page.says("advice") for line in result.advice)
    text = page.text["witness"]
    A, B = map(np.array, json.loads(text[text.index('{"A"') :]).values())
    assert np.linalg.norm(x[1:] - x[:-1] @ A.T - u @ B.T, 2) ** 2 <= 20.0
    assert np.linalg.matrix_rank(np.hstack([B, A @ B]), tol=1e-9) < 2


def test_a_best_effort_is_never_called_certified(experiment, report):
    result = dd.design(dd.Data(*experiment(**UNSTABLE)), dd.EnergyBound(20.0), best_effort=True)
    page = report(result)
    assert page.says("verdict").startswith("Best effort, not certified")
    assert "Guaranteed" not in page.says("verdict")
    assert page.says("gain").startswith("The gain, which is not certified")
    assert "certified to lie inside" not in page.says("poles")


def test_a_design_that_fails_the_verifier_is_not_shown_as_certified(experiment, report, document):
    result = dd.design(dd.Data(*experiment()))
    page = report(result, document(result).replace(K=np.full((1, 2), 5.0)))
    assert page.says("verdict").startswith("The certificate does not hold")
    assert "\n    initial_gain" not in page.text["config-lines"]


def test_a_bound_that_is_too_small_still_gets_its_plots(experiment, report):
    page = report(dd.design(dd.Data(*experiment()), dd.EnergyBound(1e-4)))
    assert "contradict" in page.says("verdict")
    assert "--noise estimated" in page.says("advice")
    assert "only for orientation" in page.says("data")
    assert {"residuals", "poles"} <= set(page.pictures)


@pytest.mark.parametrize(
    "x, u",
    [
        ([1.0, 2.0], [1.0]),
        (np.zeros(40), np.zeros(40)),
        (10.0 ** np.arange(0, 300, 5), np.arange(60) % 3),
    ],
    ids=["one sample", "nothing moves", "overflow"],
)
def test_hopeless_data_get_a_page_with_every_section(x, u, report):
    result = dd.design(dd.Data(x, u))
    page = report(result)
    assert result.reason in page.says("verdict")
    assert {"advice", *SECTIONS} <= set(page.text)


def test_compressed_data_with_memory_name_each_column_of_the_gain(experiment, report):
    data = dd.Data.from_bytes(dd.Data(*experiment(delay=1)).to_bytes())
    page = report(dd.design(data, objective=dd.LQR(1, 1), delay=1, integral=[0]))
    assert "u = Kξ" in page.says("gain")
    assert "/drive:data[0](k−1)sum of /plant:data[0]" in page.says("gain")
    assert set(page.pictures) == PLOTS - {"data"} | {"frequency"}


def test_a_log_shows_its_gap_and_outlier(experiment, report, tmp_path):
    x, u = experiment()
    x[50, 0] += 1000
    rows = np.delete(np.c_[0.02 * np.arange(200), x[:-1], u], slice(100, 120), axis=0)
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header="t,a,b,u", comments="")
    log = read_log([tmp_path / "run.csv"], Request(["a", "b"], ["u"]))
    result = dd.design(log.data)
    design = dd.Design.from_result(result, log.states, log.inputs, log.sample_time)
    page = report(result, design, log=log)
    for text in (*log.notes, "Left out 1 outlier:", "missing or dropped"):
        assert text in page.says("data")
    assert "1,000" not in page.labels("data")  # the glitch does not set the scale
    with pytest.raises(dd.InputError, match="overwrite"):
        write_report(tmp_path / "run.csv", result=result, design=design, log=log)


def test_a_run_brings_its_own_picture(report):
    stream = io.BytesIO()
    Image.new("RGB", (2, 2)).save(stream, "png")
    result = dd.design(dd.Data([1.0, 2.0], [1.0]))
    page = report(result, pictures=[("Falls", stream.getvalue())], facts=[("Robot", "cart-pole")])
    assert page.pictures["run"] == [stream.getvalue()]
    assert "cart-pole" in page.says("run")


def test_a_path_that_cannot_be_written_is_named(tmp_path, document):
    result = dd.design(dd.Data([1.0, 2.0], [1.0]))
    with pytest.raises(dd.InputError, match="cannot write the report"):
        write_report(tmp_path, result=result, design=document(result))


@pytest.mark.slow
def test_fifty_states_make_a_page_small_enough_to_mail(experiment, report, tmp_path):
    B = np.random.default_rng(0).standard_normal((50, 25))
    page = report(dd.design(dd.Data(*experiment(0.8 * np.eye(50), B, 2500))))
    assert sum(label.startswith("/") for label in page.labels("data")) == 75
    assert (tmp_path / "report.html").stat().st_size < 5e6
