"""Several files of one run."""

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.logs import Request, read_log

SIGNALS = Request(["y"], ["u"])


@pytest.fixture
def save(tmp_path):
    def save(name, header, *columns):
        path = tmp_path / f"{name}.csv"
        np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=header, comments="")
        return path

    return save


def transitions(log):
    return np.concatenate([np.column_stack([x[:-1], u]) for x, u in log.data.episodes])


@pytest.mark.parametrize("lag", [0, -0.001, 0.004, 0.012])
def test_a_command_belongs_to_the_state_that_it_answers(save, motor, lag):
    files = [
        save("in", "time_ms,u", 1e3 * (motor.t + lag), motor.u),
        save("out", "t,y", motor.t, motor.y),
    ]
    log = read_log(files, SIGNALS)
    np.testing.assert_array_equal(transitions(log), np.c_[motor.y, motor.u][:-1])
    assert "Joined in.csv, out.csv" in log.notes[0]


def test_a_slower_input_is_held_but_not_beyond_its_file(save, motor):
    files = [save("a", "t,y", motor.t, motor.y), save("b", "t,u", motor.t[:200:3], motor.u[:200:3])]
    log = read_log(files, SIGNALS)
    np.testing.assert_array_equal(transitions(log), np.c_[motor.y, motor.u][:198])
    assert any("all the files cover" in note for note in log.notes)


def test_rows_that_one_file_lost_are_not_made_up(save, motor):
    kept = np.delete(np.arange(300), range(100, 110))
    files = [save("a", "t,y", motor.t, motor.y), save("b", "t,u", motor.t[kept], motor.u[kept])]
    assert [len(x) for x, _ in read_log(files, SIGNALS).data.episodes] == [100, 190]


def test_two_runs_of_two_files_are_two_episodes(save, motor):
    files = [save(f"y{i}", "t,y", motor.t, motor.y + i) for i in range(2)]
    files += [save(f"u{i}", "t,u", motor.t, motor.u + i) for i in range(2)]
    expected = np.c_[motor.y, motor.u][:-1]
    np.testing.assert_allclose(transitions(read_log(files, SIGNALS)), [*expected, *expected + 1])
    with pytest.raises(InputError, match="one file of each kind"):
        read_log(files[:3], SIGNALS)


def test_a_files_name_tells_equal_columns_apart(save, motor):
    files = [save("sensor", "t,data", motor.t, motor.y), save("drive", "t,data", motor.t, motor.u)]
    log = read_log(files, Request(["sensor:data"], ["drive:data"]))
    np.testing.assert_array_equal(transitions(log), np.c_[motor.y, motor.u][:-1])
    with pytest.raises(InputError, match="sensor:data"):
        read_log(files, Request(["data"], ["drive:data"]))


def test_files_that_cannot_be_of_one_run_are_refused(save, motor):
    state = save("a", "t,y", motor.t, motor.y)
    for other, cause in [
        (save("later", "t,u", motor.t + 1.7e9, motor.u), "share no time"),
        (save("untimed", "v,u", motor.y, motor.u), "no time column"),
        (save("restarted", "t,u", motor.t % 3, motor.u), "starts again"),
        (save("unrelated", "t,w", motor.t, motor.u), "unrelated.csv: there is no column"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_log([state, other], SIGNALS)
