"""Bags of a recorder that was killed, and bags whose messages or stamps are not what they seem."""

import shutil
import sqlite3
import struct
import sys
import zlib
from contextlib import closing

import numpy as np
import pytest

from ddcontrol_ros import InputError
from ddcontrol_ros.logs import Request, read_log

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SIGNALS = Request(["/joint_states:position[wheel]"], ["/effort/commands:data[0]"])


def record(bag, motor, stamps=None):
    stamps = motor.t + 100 if stamps is None else stamps
    for t, stamp, u, y in zip(motor.t + 100, stamps, motor.u, motor.y, strict=True):
        bag.joints(t, stamp, ["wheel"], [y])
        bag.command(t + 0.001, [u])
    return bag


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def assert_starts_as(path, motor, fewest=300, said=""):
    """The bag gives the start of the recording, with a note, and stays as it was."""
    folder = path if path.is_dir() else path.parent
    before = contents(folder)
    log = read_log([path], SIGNALS)
    [(x, u)] = log.data.episodes
    assert len(x) >= fewest
    np.testing.assert_array_equal(x[:, 0], motor.y[: len(x)])
    np.testing.assert_array_equal(u[:, 0], motor.u[: len(u)])
    assert log.sample_time == 0.02
    assert said in " ".join(log.notes)
    assert contents(folder) == before


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information:\n  version: [5"])
def test_a_bag_is_read_without_its_metadata(recorder, motor, storage, metadata):
    path = record(recorder(storage), motor).save()
    (path / "metadata.yaml").unlink()
    [file] = path.iterdir()
    if metadata is not None:
        (path / "metadata.yaml").write_text(metadata)
    assert_starts_as(path, motor, said="metadata.yaml is missing or damaged")
    assert_starts_as(file, motor)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_file_that_is_cut_is_read_as_far_as_it_goes(recorder, motor, storage, zeros):
    path = record(recorder(storage), motor).save()
    [file] = (file for file in path.iterdir() if file.suffix != ".yaml")
    content = file.read_bytes()
    file.write_bytes(content[: int(0.7 * len(content))] + bytes(zeros))
    assert_starts_as(path, motor, fewest=100, said="cut short")
    file.write_bytes(content[:300])
    with pytest.raises(InputError, match="cannot be read"):
        read_log([path], SIGNALS)


def mcap_record(operation, content):
    return struct.pack("<BQ", operation, len(content)) + content


def cut_mcap(bag, flipped=None, between=b""):
    """Write a bag's records again in chunks of a hundred, with checksums and without an end."""
    [file] = bag.save().glob("*.mcap")
    content = file.read_bytes()
    header = 8 + 9 + struct.unpack_from("<Q", content, 9)[0]
    rest = content[header + 49 :]  # past the head of the only chunk
    records = []
    while rest[0] in (3, 4, 5):  # schemas, channels and messages
        end = 9 + struct.unpack_from("<Q", rest, 1)[0]
        records.append(rest[:end])
        rest = rest[end:]
    content = content[:header]
    for number, start in enumerate(range(0, len(records), 100)):
        inside = bytearray(between + b"".join(records[start : start + 100]))
        head = struct.pack("<16xQIIQ", len(inside), zlib.crc32(inside), 0, len(inside))
        inside[-2] ^= number == flipped
        content += between + mcap_record(6, head + inside)
    file.write_bytes(content)
    return file


@pytest.mark.parametrize("private", [mcap_record(0x80, b"mine"), mcap_record(0xFF, b"")])
def test_private_records_are_skipped(recorder, motor, private):
    assert_starts_as(cut_mcap(record(recorder(), motor), between=private), motor, said="cut short")


def test_a_chunk_that_fails_its_checksum_is_left_out_with_the_commands_in_it(recorder, motor):
    bag = recorder()
    for k, t in enumerate(motor.t + 100):
        bag.joints(t, t, ["wheel"], [k])
        if k % 10 == 0:
            bag.command(t + 0.001, [k])
    log = read_log([cut_mcap(bag, flipped=1)], SIGNALS)
    assert log.episodes == 2
    for x, u in log.data.episodes:
        np.testing.assert_array_equal(np.diff(x[:, 0]), 1)
        np.testing.assert_array_equal(u, x[:-1] // 10 * 10)
    assert "1 chunk failed the checksum" in " ".join(log.notes)


def test_a_damaged_chunk_with_the_definitions_is_named_as_the_cause(recorder, motor):
    with pytest.raises(InputError, match="checksum"):
        read_log([cut_mcap(record(recorder(), motor), flipped=0)], SIGNALS)


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_lone_compressed_file_is_read(recorder, motor, storage):
    path = record(recorder(storage), motor).save()
    (path / "metadata.yaml").unlink()
    [file] = path.iterdir()
    packed = file.with_name(f"{file.name}.zstd")
    packed.write_bytes(zstd.compress(file.read_bytes())[:-50])
    assert_starts_as(path, motor)  # from the original, which a killed compression leaves
    packed.write_bytes(zstd.compress(file.read_bytes()))
    file.unlink()
    assert_starts_as(path, motor)
    assert_starts_as(packed, motor)


def test_compressed_messages_are_read_without_the_metadata_that_says_so(recorder, motor):
    path = record(recorder("sqlite3"), motor).save()
    (path / "metadata.yaml").unlink()
    with closing(sqlite3.connect(next(path.iterdir()))) as database, database:
        database.create_function("packed", 1, zstd.compress)
        database.execute("UPDATE messages SET data = packed(data)")
    assert_starts_as(path, motor)


def test_rows_in_the_write_ahead_log_are_read(recorder, motor, tmp_path):
    path = record(recorder("sqlite3"), motor).save()
    with closing(sqlite3.connect(next(path.glob("*.db3")), isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 20").fetchall()
        database.execute("DELETE FROM messages WHERE id > 20")
        database.executescript("PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=0; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.execute("COMMIT")
        shutil.copytree(path, tmp_path / "killed")
    assert_starts_as(tmp_path / "killed", motor, said="-wal")


def test_an_empty_last_file_and_a_users_copy_do_no_harm(recorder, motor):
    path = record(recorder("mcap"), motor).save()
    [file] = path.glob("*.mcap")
    shutil.copy(file, path / "recovered.mcap")
    (path / "run_1.mcap").touch()
    assert_starts_as(path, motor, said="run_1.mcap cannot be read")


@pytest.mark.parametrize("distribution", ["ROS2_HUMBLE", "ROS2_JAZZY"])
def test_a_range_is_decoded_as_its_distribution_defines_it(recorder, motor, distribution):
    from rosbags.typesys import Stores, get_typestore

    bag = recorder("humble")
    bag.store = get_typestore(Stores[distribution])
    variance = [0.5] * (distribution == "ROS2_JAZZY")
    for time, _, joints in list(record(bag, motor).messages)[::2]:
        fields = (joints.header, 0, 0.1, 0.0, 99.0, joints.position[0], *variance)
        bag.add(time * 1e-9, "/sonar", "sensor_msgs/msg/Range", *fields)
    log = read_log([bag.save()], Request(["/sonar:range"], SIGNALS.inputs))
    np.testing.assert_allclose(log.data.episodes[0][0][:, 0], motor.y, rtol=1e-6)


@pytest.mark.parametrize("tick", [0.04, 1.0, 1000.0])
def test_coarse_stamps_give_way_to_the_times_of_recording(recorder, motor, tick):
    stamps = 5 + tick * np.floor(motor.t / tick + 1e-9)
    assert_starts_as(record(recorder(), motor, stamps).save(), motor, said="times of arrival")


def test_a_paused_simulators_noise_is_not_taken_for_samples(recorder, motor):
    stamps = 5 + 0.02 * np.r_[np.arange(100), np.full(100, 99), np.arange(100, 200)]
    log = read_log([record(recorder(), motor, stamps).save()], SIGNALS)
    assert log.data.samples == 198
    assert not any("arrival" in note or "steady" in note for note in log.notes)


def test_bunched_states_are_put_back_among_their_commands(recorder, motor):
    bag = recorder()
    for k, (t, u, y) in enumerate(zip(motor.t + 100, motor.u, motor.y, strict=True)):
        arrival = 100 + 0.02 * (k // 3 * 3 + 2) + 1e-4 * (k % 3)  # 0 to 2 samples late
        bag.joints(arrival, arrival, ["wheel"], [y])
        bag.command(t + 0.001, [u])
    log = read_log([bag.save()], SIGNALS)
    [(x, u)] = log.data.episodes
    np.testing.assert_array_equal(x[:, 0], motor.y)
    np.testing.assert_allclose(u[:, 0], motor.u[1:])  # the mean latency shows as a delay of one


@pytest.mark.parametrize("lag", [-0.002, 0.002])
def test_two_drivers_joints_are_merged_by_name(recorder, motor, lag):
    bag = record(recorder(), motor)
    for t, y in zip(motor.t + 100, motor.y, strict=True):
        bag.joints(t + lag / 4, t + lag, ["lid", "arm"], [7.0, -y])
    path = bag.save()
    log = read_log(
        [path], Request([*SIGNALS.states, "/joint_states:position[arm]"], SIGNALS.inputs)
    )
    [(x, u)] = log.data.episodes
    assert len(x) >= 299
    np.testing.assert_array_equal(x, np.column_stack([motor.y, -motor.y])[-len(x) :])
    np.testing.assert_array_equal(u[:, 0], motor.u[-len(x) : -1])
    with pytest.raises(InputError, match=r"'arn'.*position\[arm\]"):
        read_log([path], Request([*SIGNALS.states, "/joint_states:position[arn]"], SIGNALS.inputs))


def test_a_second_publishers_zeros_are_left_out_and_named(recorder, motor):
    bag = record(recorder(), motor)
    for t, lag in zip(motor.t + 100, np.random.default_rng(0).choice([-1, 1], 300), strict=True):
        bag.joints(t + 1e-4 * lag, t, ["wheel"], [0.0])
    assert_starts_as(bag.save(), motor, said="second publisher")


def test_a_bag_and_a_table_of_one_run_are_joined(recorder, motor, tmp_path):
    bag = recorder()
    for t, y in zip(motor.t + 1.7e9, motor.y, strict=True):
        bag.joints(t, t, ["wheel"], [y])
    rows = np.column_stack([motor.t + 1.7e9 + 0.001, motor.u])
    np.savetxt(tmp_path / "u.csv", rows, "%.4f", ",", header="t,u", comments="")
    log = read_log([bag.save(), tmp_path / "u.csv"], Request(SIGNALS.states, ["u"]))
    [(x, u)] = log.data.episodes
    np.testing.assert_array_equal(np.column_stack([x[:-1], u]), np.c_[motor.y, motor.u][:-1])
