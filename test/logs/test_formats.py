"""Each format gives the samples that were saved in it, and what is too large is refused."""

import gzip
import json
import struct
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks import log_writers
from ddcontrol_ros import InputError
from ddcontrol_ros.logs import Request, read_log

# The extra `test` brings these, but rosdep has no keys for them.
for library in ("openpyxl", "pyarrow", "pymavlink", "python_calamine", "pyulog", "wpiutil"):
    pytest.importorskip(library)


def assert_is(log, motor, rtol=0.0):
    [(x, u)] = log.data.episodes
    np.testing.assert_allclose(x[:, 0], motor.y, rtol=rtol)
    np.testing.assert_allclose(u[:, 0], motor.u[:-1], rtol=rtol)
    assert log.sample_time == 0.02


def rows(motor):
    return zip(motor.t.tolist(), motor.u.tolist(), motor.y.tolist(), strict=True)


def records(motor):
    return [{"t": t, "u": u, "y": y} for t, u, y in rows(motor)]


def lines(motor, pattern):
    start = datetime(2025, 1, 1, 12, 59, 58)
    return "".join(
        pattern.format(t=t, u=u, y=y, ms=round(1e3 * t), at=f"{start + timedelta(0, t):%T.%f}"[:-3])
        for t, u, y in rows(motor)
    )


@pytest.fixture
def read(tmp_path):
    def read(content, states=("y",), inputs=("u",), name="log.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log([path], Request(states, inputs, **options))

    return read


@pytest.mark.parametrize("kind", log_writers.WRITERS)
def test_each_format_is_read_and_listed(kind, motor, tmp_path, ddcontrol):
    path = log_writers.write(kind, tmp_path, motor.t, {"u": motor.u, "y": motor.y})
    assert_is(read_log([path], Request(["y"], ["u"])), motor, rtol=1e-7)
    listed = ddcontrol("init", path)
    assert listed.status == 0
    assert "u    1.5 to 2.5, 50 Hz" in listed.out
    command = listed.out.splitlines()[-1].split()[2:]
    assert ddcontrol(*command).status == 0
    with pytest.raises(InputError, match=r"'yy'.*are .*y'"):
        read_log([path], Request(["yy"], ["u"]))


@pytest.mark.parametrize(
    ("kind", "module"),
    [
        ("parquet", "pyarrow"),
        ("xlsx", "python_calamine"),
        ("ulog", "pyulog"),
        ("ardupilot", "pymavlink"),
        ("wpilog", "wpiutil.log"),
    ],
)
def test_a_missing_library_names_its_extra(kind, module, motor, tmp_path, monkeypatch):
    path = log_writers.write(kind, tmp_path, motor.t, {"u": motor.u, "y": motor.y})
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"ddcontrol_ros\[{kind}\]"):
        read_log([path], Request(["y"], ["u"]))


@pytest.mark.parametrize("kind", log_writers.WRITERS)
@pytest.mark.parametrize("share", [0.002, 0.6])
def test_a_file_that_is_cut_gives_its_start_or_a_clear_error(kind, share, motor, tmp_path):
    path = log_writers.write(kind, tmp_path, motor.t, {"u": motor.u, "y": motor.y})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    if share < 0.1 or kind in ("parquet", "xlsx"):  # whose index is at the end
        with pytest.raises(InputError):
            read_log([path], Request(["y"], ["u"]))
    else:
        x = read_log([path], Request(["y"], ["u"])).data.episodes[0][0][:-1, 0]
        assert len(x) > 150
        np.testing.assert_allclose(x, motor.y[: len(x)], rtol=1e-7)


TEXTS = {
    "a bare list": lambda m: json.dumps(records(m), indent=2),
    "a record to a line of a list": lambda m: json.dumps(records(m)).replace("}, ", "},\n"),
    "deep in a document": lambda m: json.dumps({"motors": [{"id": 1}], "a": {"b": records(m)}}),
    "columns": lambda m: json.dumps({"dt": 0.02, "k": [1], "u": m.u.tolist(), "y": m.y.tolist()}),
    "numbers as text": lambda m: lines(m, '{{"t": "{t}", "u": "{u}", "y": "{y}", "s": "on"}}\n'),
    "times of day": lambda m: lines(m, '{{"at": "{at}", "u": {u}, "y": {y}}}\n'),
    "as jq prints them": lambda m: "\n".join(json.dumps(r, indent=1) for r in records(m)),
    "after a greeting": lambda m: "Booting\n" + "\n".join(map(json.dumps, records(m))),
    "after a comment": lambda m: "// run 3\n" + json.dumps(records(m)),
    "keys and a row of units": lambda m: "t,key,value\ns,,V\n" + lines(m, "{t},y,{y}\n{t},u,{u}\n"),
    "a header line": lambda m: '{"robot": "a"}\n' + "\n".join(map(json.dumps, records(m))),
    "a topic to a line": lambda m: lines(m, '{{"t": {t}, "y": {y}}}\n{{"t": {t}, "u": {u}}}\n'),
    "a list for each topic": lambda m: json.dumps(
        {k: [{"t": r["t"] + (k == "u") * 1e-3, k: r[k]} for r in records(m)] for k in "uy"}
    ),
    "keys in records": lambda m: lines(
        m, '{{"t": {t}, "name": "y", "value": {y}}}\n{{"t": {t}, "name": "u", "value": {u}}}\n'
    ),
    "gzipped": lambda m: gzip.compress(json.dumps(records(m)).encode()),
    "utf-16": lambda m: json.dumps(records(m)).encode("utf-16"),
    "arduino's clock": lambda m: "Booting v1.2\n" + lines(m, "{at} -> u:{u},y:{y}\r\n"),
    "a clock in brackets": lambda m: lines(m, "[{at}] u = {u}\ty = {y}\n"),
    "units": lambda m: lines(m, "millis: {ms}, U: {u} V, Y: {y}rad/s\n"),
    "teleplot": lambda m: lines(m, ">t:{t}\n>y:{y}\n>u:{u}\n"),
    "spaces only": lambda m: lines(m, "t {t}  u {u}  y {y}  idle\n"),
    "keys and text values": lambda m: (
        "Timestamp, Key, Value\n"
        + lines(m, '{t},mode,"a, b"\n{t},y,{y}\n{t},state,on\n{t},u,{u}\n')
    ),
    "sorted by key": lambda m: (
        "signal;time_ms;reading\n"
        + (lines(m, "u;{ms};{u}\n") + lines(m, "y;{ms};{y}\n")).replace(".", ",")
    ),
    "keys without a header": lambda m: lines(m, "{t},y,{y}\n{t},u,{u}\n"),
}


@pytest.mark.parametrize("way", TEXTS)
def test_each_way_of_writing_text_reads_the_same(read, motor, way):
    assert_is(read(TEXTS[way](motor)), motor)


def test_nested_fields_and_lists_have_names(read, motor):
    text = json.dumps([{"t": t, "cmd": {"u": u}, "x": [y, -y]} for t, u, y in rows(motor)])
    log = read(text, ["x"], ["cmd.u"])
    assert_is(log, motor)
    assert log.states == ("x[0]", "x[1]")


def test_a_garbled_line_is_never_taken_for_a_number(read, motor):
    text = lines(motor, "t:{t},u:{u},y:{y}\n").replace(f"y:{motor.y[100]}\nt:2.02", "y:4t:2.02")
    assert [len(x) for x, _ in read(text).data.episodes] == [100, 198]


def test_a_decimal_comma_after_a_label_must_be_named(read, motor):
    text = lines(motor, "t:{t};u:{u};y:{y}\n").replace(".", ",")
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert_is(read(text, decimal=","), motor)


@pytest.mark.parametrize("restarts", [True, False])
def test_a_lerobot_data_set_is_read_by_episode(tmp_path, motor, restarts):
    import pyarrow
    from pyarrow import parquet

    table = {
        "observation.state": np.column_stack([motor.y, -motor.y]).tolist(),
        "action": pyarrow.array(motor.u[:, None].tolist(), pyarrow.list_(pyarrow.float32(), 1)),
        "timestamp": np.float32(motor.t[np.arange(300) % 100] if restarts else motor.t),
        "episode_index": np.arange(300) // 100,
    }
    (tmp_path / "data/chunk-000").mkdir(parents=True)
    parquet.write_table(pyarrow.table(table), tmp_path / "data/chunk-000/file-000.parquet")
    log = read_log([tmp_path], Request(["observation.state"], ["action"]))
    assert (log.sample_time, log.inputs) == (0.02, ("action[0]",))
    episodes = [x for x, _ in log.data.episodes]
    np.testing.assert_array_equal(episodes, np.reshape(table["observation.state"], (3, 100, 2)))


def test_a_workbooks_sheets_titles_and_dates_are_found(tmp_path, motor):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Notes on the run"])
    for name in ("raw", "filtered"):
        sheet = book.create_sheet(name)
        sheet.append(["Rig 3"])
        sheet.append(["When", "U\n(V)", "Y"])
        for t, u, y in rows(motor):
            sheet.append([datetime(2025, 1, 1) + timedelta(0, t), u, y * (name == "raw")])
    book.save(tmp_path / "a.xlsx")
    assert_is(read_log([tmp_path / "a.xlsx"], Request(["raw:y"], ["raw:u"])), motor)
    with pytest.raises(InputError, match="'raw:Y' and 'filtered:Y'"):
        read_log([tmp_path / "a.xlsx"], Request(["y"], ["u"]))


def test_a_ulogs_quaternion_gives_angles(tmp_path, motor):
    q = Rotation.from_euler("x", motor.y[:, None] / 100).as_quat()[:, [3, 0, 1, 2]]
    path = log_writers.write("ulog", tmp_path, motor.t, {"u": motor.u, "q": q})
    log = read_log([path], Request(["run:q.roll"], ["run:u"]))
    np.testing.assert_allclose(log.data.episodes[0][0][:, 0], motor.y / 100, rtol=1e-5)


def test_a_wpilogs_structs_and_values_logged_on_change_are_read(tmp_path, motor):
    from wpiutil import DataLogWriter

    log = DataLogWriter(str(tmp_path / "a.wpilog"))
    for name, schema in (("Turn", "double value"), ("Pose", "float x[2];Turn turn")):
        log.appendRaw(log.start(f"/.schema/struct:{name}", "structschema"), schema.encode(), 1)
    pose, command = log.start("/pose", "struct:Pose"), log.start("/u", "double")
    for k, (t, u, y) in enumerate(rows(motor)):
        if k == 0 or u != motor.u[k - 1]:
            log.appendDouble(command, u, round(1e6 * t) + 950)
        log.appendRaw(pose, struct.pack("<ffd", 1, 2, y), round(1e6 * t) + 1000)
    log.stop()
    assert_is(read_log([tmp_path / "a.wpilog"], Request(["/pose.turn.value"], ["/u"])), motor)


def test_damage_in_an_ardupilot_log_is_a_gap_with_a_note(tmp_path, motor, capfd):
    path = log_writers.write("ardupilot", tmp_path, motor.t, {"u": motor.u, "y": motor.y})
    content = bytearray(path.read_bytes())
    content[-19 * 200 : -19 * 150] = bytes(19 * 50)  # a message has 19 bytes
    path.write_bytes(content)
    log = read_log([path], Request(["y"], ["u"]))
    assert [len(x) for x, _ in log.data.episodes] == [100, 150]
    assert "950 bytes" in log.notes[0]
    assert capfd.readouterr() == ("", "")


def test_the_real_servo_and_flight_logs_are_read(shared):
    log = read_log([shared / "logs/servo.json"], Request(["position"], ["goal_position"]))
    entries = json.loads((shared / "logs/servo.json").read_text())["entries"]
    assert log.preview.x[:, 0].tolist() == [entry["position"] for entry in entries]
    signals = Request(["vehicle_attitude:rollspeed"], ["actuator_controls_0:control[0]"])
    log = read_log([shared / "logs/px4.ulg"], signals)
    assert log.data.samples > 6000
    assert log.sample_time == pytest.approx(0.0105, rel=0.02)


WIDE = [f"c{i}" for i in range(5000)]
TOO_MUCH = {
    "csv": ",".join(WIDE) + "\n" + (",".join(["1.5"] * 5000) + "\n") * 20,
    "records": json.dumps([dict.fromkeys(WIDE, 1)] * 3),
    "columns": json.dumps(dict.fromkeys(WIDE, (1, 2))),
    "a long list in each record": json.dumps([{"y": [1] * 5000}] * 3),
    "labels": (",".join(f"{name}:1" for name in WIDE) + "\n") * 3,
    "keys": "t,key,value\n" + "".join(f"0,{name},1\n" for name in WIDE),
    "nested lists": "[" * 100_000 + "]" * 100_000,
    "nested objects": '{"a":' * 100_000 + "1" + "}" * 100_000,
    "nested records": ('{"a":' * 100 + "1" + "}" * 100 + "\n") * 3,
}


@pytest.mark.parametrize("way", TOO_MUCH)
def test_what_is_too_wide_or_deep_is_refused_with_the_limit(read, way):
    with pytest.raises(InputError, match="limit"):
        read(TOO_MUCH[way])


@pytest.mark.parametrize("kind", ["parquet", "xlsx", "ulog"])
def test_a_binary_table_that_is_too_wide_is_refused_too(kind, tmp_path):
    columns = {"y": np.ones((2, 5000))} if kind == "ulog" else dict.fromkeys(WIDE, np.ones(2))
    with pytest.raises(InputError, match="limit is 2,000"):
        read_log([log_writers.write(kind, tmp_path, np.arange(2), columns)], Request(["y"], ["u"]))
