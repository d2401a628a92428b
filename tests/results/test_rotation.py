"""The tables of a service: rotation, retention, and a reader that follows them."""

import shutil

import pandas as pd

from heatloop.results.run_folder import rotation
from heatloop.results.run_folder.rotation import Records
from heatloop.results.run_folder.tables import SignalTable
from heatloop.results.run_folder.tail import Tail

START, MINUTE = pd.Timestamp("2025-01-01", tz="UTC"), pd.Timedelta(minutes=1)


def add(table, numbers):
    for number in numbers:
        table.add_row(START + number * MINUTE, dict.fromkeys(table.names, number))


def read(tail):
    return [number for rows in tail for number in rows["a"].tolist()]


def test_the_disk_stays_bounded_and_a_follower_gets_each_row_once(tmp_path):
    records, seen, sizes = Records(tmp_path, retain_mb=0.02), [], []
    wide, narrow = (
        SignalTable(tmp_path / f"{name}.csv", list(name), records=records)
        for name in ("abcde", "a")
    )
    tail = Tail(tmp_path / "abcde.csv")
    for first in range(0, 3000, 50):
        add(wide, range(first, first + 50))
        add(narrow, [first])
        seen += read(tail)
        sizes.append(sum(file.stat().st_size for file in tmp_path.rglob("*.csv")))
    assert seen == list(range(3000))
    assert 10_000 < max(sizes) <= 20_000
    kept = read(Tail(tmp_path / "abcde.csv"))
    assert (kept, len(kept) > 200) == (list(range(3000 - len(kept), 3000)), True)


def test_a_file_that_is_archived_between_two_blocks_is_read_to_its_end(tmp_path):
    table = SignalTable(tmp_path / "t.csv", ["a"], records=Records(tmp_path, retain_mb=0.02))
    add(table, range(20))
    blocks = iter(tail := Tail(tmp_path / "t.csv", block_bytes=100))
    first = next(blocks)
    add(table, range(20, 100))
    assert read([first, *blocks, *tail]) == list(range(100))


def test_other_columns_begin_a_new_file(tmp_path):
    for names, numbers in (("a", [0, 1]), ("a", [2]), ("ab", [3])):
        add(SignalTable(tmp_path / "t.csv", list(names), records=Records(tmp_path, 1)), numbers)
    assert read(Tail(tmp_path / "t.csv")) == [0, 1, 2, 3]
    assert [file.name for file in (tmp_path / "archive").iterdir()] == ["t.000001.csv"]


def test_rows_wait_in_bounded_memory_and_the_lost_ones_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(rotation, "MAX_WAITING_BYTES", 250)
    records = Records(folder := tmp_path / "unmounted", retain_mb=1)
    table = SignalTable(folder / "t.csv", ["a"], records=records)
    add(table, range(10, 40))
    assert (records.trouble, records.lost_rows) == ("No such file or directory", 20)
    folder.mkdir()
    records.catch_up()
    assert (records.trouble, read(Tail(folder / "t.csv"))) == (None, list(range(30, 40)))


def test_a_follower_goes_on_when_someone_deletes_the_archive(tmp_path):
    table = SignalTable(tmp_path / "t.csv", ["a"], records=Records(tmp_path, retain_mb=0.02))
    add(table, range(100))
    assert len(read(tail := Tail(tmp_path / "t.csv"))) == 100
    shutil.rmtree(tmp_path / "archive")
    add(table, [100])
    assert read(tail)[-1] == 100
