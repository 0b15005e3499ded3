import json

import numpy as np
import pytest

from ddcontrol_ros.runtime import Collector, Learner, Level, storage_directory


@pytest.fixture
def run(kit, tmp_path):
    run = kit.loop({"storage.period": 1.0}, tmp_path)
    run.run(4)
    assert run.controller.version
    return run


@pytest.mark.parametrize("node", ["collector", "synthesis"])
@pytest.mark.parametrize("on_disk", [True, False])
def test_a_killed_node_rejoins_and_versions_go_on(kit, tmp_path, node, on_disk):
    run = kit.loop({"storage.period": 1.0}, tmp_path if on_disk else None, bound=0.5)
    run.run(4)
    setattr(run, "collector" if node == "collector" else "learner", None)
    run.run(2)
    run.restart(node)
    run.run(1.5)
    assert (run.collector.samples > 200) == (on_disk or node == "synthesis")
    version = run.controller.version
    run.retune({"objective.r": [0.1]})
    assert (run.controller.version, run.falls) == (version + 1, [])


def test_a_restarted_controller_gets_the_design_even_from_a_restarted_learner(run):
    K = run.controller.law.gain.K
    run.collector = None
    run.restart("synthesis")
    run.run(0.2)
    run.restart("controller")
    np.testing.assert_array_equal(run.controller.law.gain.K, K)


def test_the_learner_outbids_a_design_from_outside(kit, run):
    run.controller.offer(kit.design(500).to_json())
    run.retune({"objective.r": [0.1]})
    run.run(0.5)
    assert run.controller.version == 501


@pytest.mark.parametrize("resume", [False, True])
def test_a_new_run_starts_from_nothing_unless_told_to_resume(kit, run, tmp_path, resume):
    later = kit.loop({"storage.resume": resume, "excitation.amplitude": 0.0}, tmp_path)
    later.run(0.6)
    assert bool(later.controller.version) == resume
    assert (later.collector.samples > 100) == resume


@pytest.mark.parametrize("other", [{"sample_time": 0.01}, {"inputs": ["/v:data[0]"]}])
def test_a_checkpoint_of_other_signals_is_kept_and_not_restored(kit, run, tmp_path, other):
    settings = kit.settings({"storage.resume": True, **other})
    assert Collector(settings, tmp_path).samples == 0
    assert Learner(settings, tmp_path).step(0.0) is None
    assert len(list(tmp_path.glob("*.foreign-*"))) == 2


@pytest.mark.parametrize(("part", "name"), [(Collector, "window"), (Learner, "design")])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
        lambda data: data.replace(b'"format": 1', b'"format": 7', 1),
    ],
    ids=["empty", "cut", "flipped", "newer"],
)
def test_a_damaged_checkpoint_is_reported_and_kept(kit, tmp_path, part, name, damage):
    kit.loop({"storage.period": 0.5}, tmp_path).run(1.5)
    path = tmp_path / f"{name}.checkpoint"
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    health = part(kit.settings({"storage.resume": True}), tmp_path).health()
    (kept,) = tmp_path.glob(f"{name}.damaged-*")
    assert health.level == Level.WARN and kept.name in health.message
    assert kept.read_bytes() == damaged


def test_a_write_that_fails_midway_leaves_the_last_checkpoint(kit, run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = (tmp_path / "window.checkpoint").read_bytes()
    monkeypatch.setattr("os.fsync", full)
    run.run(1.5)
    assert (tmp_path / "window.checkpoint").read_bytes() == before
    assert "No space left" in run.collector.health().message


def test_a_folder_that_cannot_be_written_stops_nothing(kit, tmp_path):
    (tmp_path / "file").touch()
    run = kit.loop({}, tmp_path / "file" / "below")
    run.run(2)
    assert run.controller.version
    assert "cannot write" in run.controller.health().message


def test_robots_do_not_share_the_default_folder(kit, monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setenv("ROS_DOMAIN_ID", "3")
    folders = {
        storage_directory(kit.settings()),
        storage_directory(kit.settings(), "/left/arm"),
        storage_directory(kit.settings({"sample_time": 1})),
    }
    monkeypatch.setenv("ROS_DOMAIN_ID", "4")
    folders.add(storage_directory(kit.settings()))
    assert [folder.parent for folder in folders] == [tmp_path / "ddcontrol"] * 4
    assert storage_directory(kit.settings({"storage.directory": "none"})) is None


def batches(kit, count, changes=None):
    """Return batches of five samples, whose first state counts the samples."""
    desk, found = kit.Desk(changes), []
    while len(found) < count:
        desk.feed([desk.controller.counters["samples"], 0])
        found += filter(None, [desk.controller.batch(desk.now)])
    return found


def test_samples_are_never_joined_across_a_lost_or_repeated_batch(kit):
    collector, sent = Collector(kit.settings()), batches(kit, 6)
    for place in (0, 1, 1, 3, 2, 4, 5):
        collector.take(sent[place])
    episodes = [x[:, 0] for x, _ in collector._window.episodes()]
    assert len(episodes) == 2 and collector.counters["lost_batches"] == 1
    assert all((np.diff(x) == 1).all() for x in episodes)


def test_batches_that_come_a_little_early_or_late_each_give_a_window(kit):
    collector, windows = Collector(kit.settings({"synthesis.period": 0.1})), []
    for place, batch in enumerate(batches(kit, 20)):
        collector.take(batch)
        windows.append(collector.window(0.1 * place + 0.01 * (-1) ** place))
    assert all(windows[1:])


def test_damaged_and_foreign_messages_are_counted_and_ignored(kit):
    collector, learner = Collector(kit.settings()), Learner(kit.settings())
    for data in (b"", b"[]\n", batches(kit, 1)[0][:-3], *batches(kit, 1, {"inputs": ["/v:data"]})):
        collector.take(data)
        learner.take(data)
    for status in ({}, [], {"signals": json.loads(learner.advice())["signals"]}):
        learner.hear(status)
    collector.advise("{}")
    assert (collector.samples, collector.counters["refused"]) == (0, 4)
    assert learner.counters["refused"] == 7


def test_the_window_follows_its_parameter_and_its_message_does_not_grow(kit):
    run, sizes = kit.loop({"synthesis.period": 100, "synthesis.window": 500}), []
    for seconds in (20, 60):
        run.run(seconds)
        sizes.append(len(run._latched["window"]))
    assert sizes[1] <= 1.2 * sizes[0], "it varies with the blocks that are kept, and no more"
    run.retune({"synthesis.window": 300})
    assert 200 < run.collector.samples <= 300
