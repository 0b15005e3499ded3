"""Tables as people save them: read exactly, or refused with the cause."""

import gzip
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from ddcontrol_ros import InputError
from ddcontrol_ros.logs import Request, read_log


def table(motor, header="t,u,y", row="{t:.2f},{u},{y:.3f}"):
    start = datetime(2025, 12, 31, 23, 59, 58)
    rows = [
        row.format(k=k, t=t, u=u, y=y, ms=20 * k, ns=2 * 10**7 * k, at=start + timedelta(0, t))
        for k, (t, u, y) in enumerate(zip(motor.t, motor.u, motor.y, strict=True))
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, states=("y",), inputs=("u",), **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log([path], Request(states, inputs, **options))

    return read


def assert_is(log, motor, sample_time=0.02):
    [(x, u)] = log.data.episodes
    np.testing.assert_array_equal(x[:, 0], motor.y)
    np.testing.assert_array_equal(u[:, 0], motor.u[:-1])
    assert log.sample_time == sample_time


SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: ("Prüfstand 3\n" + text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: text.replace("\n", "\n\n  \n") + ",,\n",
    "capitals": str.upper,
    "semicolons and commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces and commas": lambda text: text.replace(",", " ").replace(".", ","),
    "padded": lambda text: text.replace(",", " , "),
    "bars": lambda text: text.replace(",", "|"),
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "title and details": lambda text: "sep=,\nRun 7\nRate,50,\n1,2,3\n\n" + text,
    "comments": lambda text: "# " + text.replace("\n1.00", "\n# halfway\n1.00"),
    "savetxt": lambda text: "# t,u,y\n" + text[6:].replace(",", " "),
    "units row": lambda text: text.replace("y\n", "y\ns,V,rad/s\n"),
    "units in the names": lambda text: text.replace("t,u,y", "Time [s], U (V), Y (deg/s)"),
    "group names": lambda text: "clock,drive,sensor\n" + text,
    "header again": lambda text: text.replace("\n1.00", "\nt,u,y\n1.00"),
    "cut off": lambda text: text + "6.00,2.\0\0\0\0",
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_reads_the_same(read, motor, way):
    assert_is(read(SAVED[way](table(motor))), motor)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time_ms", "{ms}"),
        ("Time (ms)", "{ms}"),
        ("millis", "{ms}"),
        ("%time", "17000000{ns:011}"),
        ("timestamp", "17000000{ms:05}"),
        ("when", "{at:%Y-%m-%dT%H:%M:%S.%f}+01:00"),
        ("Datum", "{at:%d.%m.%Y %H:%M:%S.%f}"),
        ("date", "{at:%m/%d/%Y %I:%M:%S.%f %p}"),
        (",T,time", "{k},2{ms:05},{t}"),
        ("sec,nanosec", "{t:.2f}"),
    ],
)
def test_the_time_and_its_unit_are_found(read, motor, header, time):
    text = table(motor, f"{header},u,y", time + ",{u},{y}")
    if header == "sec,nanosec":
        text = re.sub(r"(?m)^(\d)\.(\d\d)", r"\1,\g<2>0000000", text)
    assert_is(read(text), motor)


def test_names_in_another_code_page_and_plotjugglers_names_are_found(read, motor):
    assert_is(read(table(motor, "t,ток,угол").encode("cp1251"), ["Угол"], ["ток"]), motor)
    text = table(motor, "__time,/cmd/data[0],/odom/twist/x")
    assert_is(read(text, ["/odom:twist.x"], ["/cmd:data[0]"]), motor)


def test_without_times_the_rows_are_the_samples(read, motor):
    text = table(motor, "u,y", "{u},{y}")
    assert_is(read(text, sample_time=0.02), motor)
    assert "no time column" in read(text).notes[0]


def test_without_a_header_the_columns_that_the_message_suggests_work(read, motor):
    text = table(motor, "", "{t},base,{u},{y}")
    with pytest.raises(InputError, match="no header") as refusal:
        read(text)
    state, command = re.search(r"--states (\d) --inputs (\d)", str(refusal.value)).groups()
    assert_is(read(text, [state], [command]), motor)


def test_a_blank_is_no_zero_and_a_command_belongs_to_the_state_before_it(read, motor):
    assert_is(read(table(motor, row="{t:.2f},,{y}\n{t:.2f}08,{u},")), motor)
    changes = np.diff(motor.u, prepend=0) != 0
    lines = table(motor).splitlines()
    lines[1:] = (
        line if changed else re.sub(",.*,", ",,", line)
        for line, changed in zip(lines[1:], changes, strict=True)
    )
    assert_is(read("\n".join(lines)), motor)


@pytest.mark.parametrize("cell", ["", "nan", "-inf", "#DIV/0!", "n/a", "about 2", "2,5"])
def test_a_bad_input_cell_costs_its_row_and_is_counted(read, motor, cell):
    log = read(re.sub(r"\n2\.00,[^,]*", f"\n2.00,{cell}", table(motor)))
    assert [len(x) for x, _ in log.data.episodes] == [100, 199]
    assert any("Dropped 1 row" in note for note in log.notes)
    [gap] = log.preview.breaks
    assert (gap.start, gap.end, gap.cause) == (pytest.approx(1.98), pytest.approx(2.02), "gap")


def test_a_thousands_separator_is_never_guessed(read, motor):
    text = re.sub(r"\t(\d\d)\.", r"\t\1,", table(motor, "t\tu\ty", "{t}\t{u}\t{y:.3f}"))
    with pytest.raises(InputError, match=r"40,000 in column 'y'.*--decimal"):
        read(text)
    assert read(text, decimal=".").preview.x[0] == 40_000
    assert_is(read(text, decimal=","), motor)


def test_a_doubtful_number_far_down_is_not_guessed_either(read):
    rows = [f"{k};{k % 7};{k % 5}" for k in range(4000)]
    log = read("\n".join(["t;u;y", *rows, "4000;1;1,234"]))
    assert log.data.samples == 3999
    assert any("line 4002" in note for note in log.notes)


def test_states_that_are_repeated_between_measurements_are_pointed_out(read, motor):
    text = table(motor, row="{t:.2f},{u},{y}\n{t:.2f}5,{u},{y}")
    text = re.sub(r"(?m)^(\d\.\d\d)5", lambda time: f"{float(time[1]) + 0.01:.2f}", text)
    assert "--sample-time 0.02" in read(text).notes[-1]
    assert_is(read(text, sample_time=0.02), motor)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: "", "empty"),
        (lambda text: text[:6], "no rows of data"),
        (lambda text: text.replace("t,u,y", "t,u,yy"), "did you mean 'yy'.*'t', 'u', 'yy'"),
        (lambda text: text.replace("t,u,y", "y (m),u,y (s)"), "could be.*column 1.*column 3"),
        (lambda text: text.replace(".", ","), "decimal commas"),
        (lambda text: re.sub(r"\d\n", " rad\n", text), "column 'y' holds text"),
        (lambda text: re.sub(r",[\d.]+\n", ",\n", text), "'y' is empty"),
        (
            lambda text: re.sub(r"(?m)^(\d)\.\d\d", lambda t: str(int(t[1]) // 3), text),
            "too coarse",
        ),
        (lambda text: re.sub(r"(?m)^(\d)", r"day \1", text), "cannot read 'day 0.00'"),
        (lambda text: "\n".join(["t,u,y", *text.split()[:0:-1]]), "backwards"),
        (lambda text: b"PK\x03\x04" + text.encode(), "spreadsheet"),
        (lambda text: np.random.default_rng(0).bytes(5000), "neither a table"),
        (lambda text: gzip.compress(text.encode())[:-200], "ended before"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, motor, spoil, cause):
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read(spoil(table(motor)))


def test_array_files_give_vectors_matrices_and_structs(tmp_path, motor):
    x = np.column_stack([motor.y, motor.y**2])
    np.savez(tmp_path / "a.npz", t=motor.t, y=motor.y, u=motor.u, note=np.array([{}]))
    assert_is(read_log([tmp_path / "a.npz"], Request(["y"], ["u"])), motor)
    savemat(tmp_path / "a.mat", {"run": {"x": x.T, "u": motor.u[:-1]}, "Ts": 0.02})
    log = read_log([tmp_path / "a.mat"], Request(["run.x"], ["run.u"]))
    assert_is(log, motor)
    assert log.states == ("run.x[0]", "run.x[1]")


def test_array_files_that_do_not_fit_are_refused(tmp_path, motor):
    np.savez(tmp_path / "a.npz", y=motor.y, u=motor.u[::2])
    with pytest.raises(InputError, match="'y' has 300, 'u' has 150"):
        read_log([tmp_path / "a.npz"], Request(["y"], ["u"]))
    (tmp_path / "a.mat").write_text("t,u,y\n" * 100)
    with pytest.raises(InputError, match=r"no readable \.mat"):
        read_log([tmp_path / "a.mat"], Request(["y"], ["u"]))
