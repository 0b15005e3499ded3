"""Files as oscilloscopes, LabVIEW, printers and data loggers write them."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ddcontrol_ros import InputError
from ddcontrol_ros.logs import Request, read_log
from ddcontrol_ros.logs.formats import text
from ddcontrol_ros.logs.survey.listing import listing_of
from ddcontrol_ros.logs.table import rows as tables


@pytest.fixture
def read(tmp_path):
    def read(content, states=("y",), inputs=("u",), **options):
        (tmp_path / "log.txt").write_text(content)
        return read_log([tmp_path / "log.txt"], Request(states, inputs, **options))

    return read


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def assert_is(log, y, u, sample_time=0.02):
    [(states, inputs)] = log.data.episodes
    np.testing.assert_array_equal(states[:, 0], y)
    np.testing.assert_array_equal(inputs[:, 0], u[:-1])
    assert log.sample_time == sample_time


SCOPES = {
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt", "{0:+E},{1:+E},{2:+E}", "1", "2"),
    "other units": ("x-axis,4,2\nms,Celsius,bar", "{3}0,{2},{1}", "2", "4"),
    "no units": ("time,1,2,3", "{0},{2},0,{1}", "3", "1"),
    "time last": ("1,2,X\nV,mA,s", "{1},{2},{0}", "1", "2"),
    "unnamed time": (",CH1,CH2\nms,V,V", "{3}0,{1},{2}", "CH1", "CH2"),
    "Siglent": ("Record Length,300\nSource,1,2\nSecond,Volt,Volt", "{0},{1},{2}", "1", "2"),
    "Tektronix": ("Sample Interval,0.02\n,\nLabel,,\nTIME,CH1,CH2", "{0},{1},{2}", "CH1", "CH2"),
    "Rigol": ("X,A,B,Start,Increment,\nSequence,Volt,Volt,-2,2e-02", "{4},{1},{2},", "A", "B"),
}


@pytest.mark.parametrize("scope", SCOPES)
def test_an_oscilloscopes_channels_and_times_are_found(read, motor, tmp_path, scope):
    header, form, state, command = SCOPES[scope]
    k = np.arange(300)
    content = f"{header}\n" + rows(form, motor.t - 2, motor.y, motor.u, 2 * k, k)
    log = read(content, [state], [command])
    assert_is(log, motor.y, motor.u)
    moved = state.isdigit() and scope != "time last"
    assert any("name of column" in note for note in log.notes) == moved
    listing = listing_of(tmp_path / "log.txt", Request([], []))
    assert "1.5 to 2.5, 50 Hz" in listing
    assert "x-axis" not in listing.splitlines()[-1]


def test_a_channel_that_is_absent_is_not_the_time(read, motor):
    with pytest.raises(InputError, match="no column '1'"):
        read("x-axis,2,3\n" + rows("{},{},{}", motor.t, motor.y, motor.u), ["1"], ["3"])


def segment(names, start, steps, body):
    return (
        f"\t\nChannels\t2\t\nSamples\t100\t100\t\nTime\t09:51:40.7\t09:51:40.7\t\n"
        f"X_Dimension\tTime\tTime\t\nX0\t{start}\t{start}\t{start}\nDelta_X\t{steps}\t\n"
        f"***End_of_Header***\t\t\nX_Value\t{names}\tComment\n{body}"
    )


LABVIEW = "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n"
X_COLUMNS = {
    "none": ("u\ty", "0.02\t0.02", "\t{1}\t{2:.3f}"),
    "one": ("u\ty", "1.000000\t1.000000", "{0}\t{1}\t{2:.3f}\tOK"),
    "each": ("u\tX_Value\ty", "0.02\t\t0.02", "{0}\t{1}\t{0}\t{2:.3f}"),
}


@pytest.mark.parametrize("columns", X_COLUMNS)
@pytest.mark.parametrize(("segments", "marks"), [(1, "\t."), (3, "\t,"), (100, ",.")])
def test_labviews_segments_are_one_table(read, motor, tmp_path, columns, segments, marks):
    names, steps, form = X_COLUMNS[columns]
    parts = np.split(np.array([motor.t, motor.u, motor.y]), segments, axis=1)
    content = LABVIEW + "".join(segment(names, p[0, 0], steps, rows(form, *p)) for p in parts)
    assert_is(read(content.translate(str.maketrans("\t.", marks))), motor.y, motor.u)
    assert "--states y --inputs u" in listing_of(tmp_path / "log.txt", Request([], []))


def test_labviews_segments_that_start_again_are_episodes(read, motor):
    once = segment("u\ty", 0, "0.02\t0.02", rows("\t{}\t{}", motor.u, motor.y))
    assert read(LABVIEW + once + once).episodes == 2
    with pytest.raises(InputError, match="different channels"):
        read(LABVIEW + once + once.replace("u\ty", "y\tu"))


def test_labviews_channels_at_different_rates_are_joined_by_time(read, motor):
    body = rows("\t{}\t{}", [*motor.u[::3], *[""] * 200], motor.y)
    assert_is(read(LABVIEW + segment("u\ty", 0, "0.06\t0.02", body)), motor.y, motor.u)


def test_labviews_default_step_is_no_sample_time(read, motor):
    content = LABVIEW + segment("u\ty", 0, "1.0\t1.0", rows("\t{}\t{}", motor.u, motor.y))
    assert_is(read(content, sample_time=0.02), motor.y, motor.u)


@pytest.mark.parametrize(("label", "order"), [("pwm: ", 1), ("heater_bed ", -1), ("duty=", 1)])
def test_a_heater_tests_commands_are_held_among_its_readings(read, motor, label, order):
    t = 1234.567 + 0.3 * np.arange(300)
    changed = np.diff(motor.u, prepend=0) != 0
    commands = rows(label + "{:.3f} {}", t[changed], motor.u[changed])
    content = "".join([commands, rows("{:.3f} {}", t, motor.y)][::order])
    assert_is(read(content.rstrip(), ["2"], [label.strip(":= ")]), motor.y, motor.u, 0.3)
    with pytest.raises(InputError, match="no signal 'fan'"):
        read(content, ["2"], ["fan"])


@pytest.mark.parametrize(("jitter", "stride"), [(0, 1), (0.02, 1), (0, 5)])
def test_the_row_before_a_step_is_kept(read, jitter, stride):
    t = np.r_[0, np.arange(101) + np.random.default_rng(0).uniform(0, jitter, 101)]
    y = np.r_[20, 20 + np.arange(101)]
    test = rows("{:.3f},{},{}", t, y, 50 * (np.arange(102) > 0))
    log = read("Time,y,u\n" + test + test, sample_time=stride)
    assert log.episodes == 2
    for x, u in log.data.episodes:
        assert x[:3, 0].tolist() == [20, 20, 20 + stride]
        assert u[:3, 0].tolist() == [0, 50, 50]
    assert sum("share one time" in note for note in log.notes) == 1


def test_a_first_row_that_is_merely_repeated_is_dropped(read, motor):
    lines = rows("{},{},{}", motor.t, motor.y, motor.u)
    assert_is(read("t,y,u\n" + lines[: lines.index("\n") + 1] + lines), motor.y, motor.u)


@pytest.fixture(scope="module")
def room():
    """A slow plant whose reading often rests for many samples."""
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(-1, 1, 20), 50).round(2)
    y = 20 + lfilter([0, 0.06], [1, -0.98], u) + random.normal(0, 0.01, 1000)
    return y.round(1), u


@pytest.mark.parametrize(("grid", "jitter"), [(10, 0), (0.25, 0), (60, 0.02)])
def test_rows_written_on_change_are_held(read, room, monkeypatch, grid, jitter):
    monkeypatch.setattr(text, "_CHUNK", 3000)
    monkeypatch.setattr(tables, "CHUNK_ROWS", 300)
    y, u = room
    fan = np.arange(1000) // 7 % 2
    k = np.flatnonzero(np.diff([y, u, fan], prepend=-9).any(axis=0))
    t = grid * (k + np.random.default_rng(0).uniform(0, jitter, len(k)))
    content = rows("{},{:.2f},{},{},{}", range(len(k)), t, y[k], u[k], fan[k])
    log = read("row,time (s),y,u,fan\n" + content)
    assert_is(log, y[: k[-1] + 1], u[: k[-1] + 1], grid)
    assert any("held" in note for note in log.notes)


def test_nothing_is_held_through_a_pause_of_the_logger(read, room):
    y, u = room
    k = np.flatnonzero(np.diff([y, u], prepend=-9).any(axis=0))
    log = read(
        "t,y,u\n" + rows("{},{},{}", [*k, *k + 5000], [*y[k], *y[k] + 5], [*u[k]] * 2),
        time_unit="s",
    )
    assert [len(x) for x, _ in log.data.episodes] == [k[-1] + 1] * 2


@pytest.mark.parametrize("noisy", ["", "y", "u", "other"])
def test_rows_that_are_lost_are_not_taken_for_a_rest(read, room, noisy):
    random = np.random.default_rng(0)
    columns = dict(zip(["y", "u", "other"], [*room, np.zeros(1000)], strict=True))
    k = np.flatnonzero(random.random(1000) < 0.6)
    values = [(v + (name == noisy) * random.normal(0, 0.1, 1000))[k] for name, v in columns.items()]
    log = read("t,y,u,other\n" + rows("{},{:.2f},{:.2f},{:.2f}", k, *values), time_unit="s")
    assert log.data.samples == np.sum(np.diff(k) == 1)
