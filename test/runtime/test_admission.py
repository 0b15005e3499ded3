import json

import numpy as np
import pytest

import ddcontrol_ros as dd


@pytest.fixture(scope="module")
def document(kit):
    return json.loads(kit.design(5).to_json())


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"version": None}, "malformed"),
        ({"version": 2**60}, "malformed"),
        ({"format": 2}, "malformed"),
        ({"K": [[np.nan, 1.0]]}, "malformed"),
        ({"K": [[1.0, 2.0, 3.0]]}, "malformed"),
        ({"reason": "x" * 2_000_000}, "oversized"),
        ({"states": ["/s:data[1]", "/s:data[0]"]}, "foreign"),
        ({"states": ["x", "v"]}, "foreign"),
        ({"inputs": ["/other:data[0]"]}, "foreign"),
        ({"sample_time": 0.021}, "foreign"),
        ({"sample_time": None}, "foreign"),
        ({"K": [[1.0, 1.0]]}, "uncertified"),
        ({"K": [[1e300, 1e300]]}, "uncertified"),
        ({"P": [[-1.0, 0], [0, -1.0]]}, "uncertified"),
        ({"plants": None}, "uncertified"),
        ({"status": "best_effort"}, "uncertified"),
        ({"status": "not_informative", "K": None}, "uncertified"),
        ({"version": 2}, "stale"),
        ({"version": 1}, "stale"),
    ],
)
def test_a_bad_design_is_refused_and_counted(kit, document, changes, kind):
    controller = kit.Desk().controller
    controller.offer(json.dumps({**document, "version": 2}))
    assert controller.offer(json.dumps({**document, **changes}))
    counters = controller.counters
    assert (controller.version, counters["refused"], counters[f"refused_{kind}"]) == (2, 1, 1)
    assert controller.offer(json.dumps({**document, "version": 3})) is None


@pytest.mark.parametrize("text", ["", "{", "[]", "null", "{}", "[" * 100_000])
def test_text_that_is_no_design_is_refused(kit, text):
    controller = kit.Desk().controller
    assert controller.offer(text)
    assert controller.counters["refused_malformed"] == 1


@pytest.mark.parametrize("part", ["constant", "average", "residual", "scale"])
@pytest.mark.parametrize("factor", [-1e308, 0.0, 1e308])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_absurd_numbers_outside_the_certificate_do_not_stop_the_loop(kit, document, part, factor):
    plants = {
        **document["plants"],
        part: np.full(np.shape(document["plants"][part]), factor).tolist(),
    }
    desk = kit.Desk({"input_min": -3, "input_max": 3, "state_min": -2, "state_max": 2})
    desk.feed([0, 0], 30)
    desk.controller.offer(json.dumps({**document, "plants": plants}))
    assert (np.abs(desk.feed([1, 0], 150)) <= 3).all()


def test_best_effort_runs_only_on_request_and_is_never_called_certified(kit):
    design = kit.design(noise=dd.EnergyBound(10.0), best_effort=True)
    assert design.status == "best_effort"
    controller = kit.Desk({"synthesis.accept": "best_effort"}).controller
    assert controller.offer(design.to_json()) is None
    assert (controller.version, controller.status()["certified"]) == (1, False)


def test_commands_may_go_out_between_the_slices_of_an_offer(kit, document):
    desk = kit.Desk({"initial_gain": [-2, 0]})
    desk.feed([1, 0])
    seen = [
        (desk.controller.version, desk.feed([1, 0])[0])
        for _ in desk.controller.offering(json.dumps(document))
    ]
    assert len(seen) > 4 and set(seen[:-1]) == {(0, -2)}
    assert seen[-1] == (5, pytest.approx(-2))


def test_an_initial_design_must_be_this_robots_and_agree_with_the_initial_gain(kit, tmp_path):
    design, path = kit.design(), tmp_path / "design.json"
    path.write_text(design.to_json(indent=2))
    desk = kit.Desk({"initial_design": str(path)})
    assert desk.feed([0.1, 0]) == pytest.approx(0.1 * design.K[0, 0])
    assert desk.controller.status()["certified"]
    for changes, words in [
        ({"initial_gain": [1, 1]}, "another gain"),
        ({"sample_time": 1}, "time"),
    ]:
        with pytest.raises(dd.InputError, match=words):
            kit.Desk({"initial_design": str(path), **changes})
