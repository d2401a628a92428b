import codecs
import os
import threading

import pandas as pd
import pytest

from heatloop.core.errors import InputError, suggest
from heatloop.core.io.files import MEGABYTE, decode, read_bytes
from heatloop.core.io.tomlfile import read_toml
from heatloop.core.timebase import iso, step_index

TEXT = "label = 'Süd, 90 °C'\nduty_kw = 33\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(e) for e in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")),
        *(TEXT.encode(e) for e in ("utf-16-le", "utf-16-be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_text_reads_the_same_however_it_was_saved(content):
    assert decode(content, "file") == TEXT


@pytest.mark.parametrize("content", [b"PK\x03\x04\x00\x00", "、".encode("cp932"), b"\xff\xfea"])
def test_what_is_no_text_is_refused(content):
    with pytest.raises(InputError, match=r"^plant.toml: not a text file.*UTF-8"):
        decode(content, "plant.toml")


def test_size_limit_is_exact(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"x" * MEGABYTE)
    assert len(read_bytes(path, 1)) == MEGABYTE
    path.write_bytes(b"x" * (MEGABYTE + 1))
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        read_bytes(path, 1)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_size_limit_holds_for_a_pipe(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[b"x" * (MEGABYTE + 1)], daemon=True).start()
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(path, 1)


@pytest.mark.parametrize("name", ["absent", "."])
def test_an_unreadable_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read") as caught:
        read_bytes(tmp_path / name, 1)
    assert str(caught.value).startswith(str(tmp_path / name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nvolume_m3 = 3,5\n", r"not valid TOML: .*line 2.*'volume_m3 = 3,5'"),
        ("a =\xa01\n", r"not valid TOML: .*'a =\\xa01'"),
        ("a = [", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("a = " + "9" * 5000, "not valid TOML"),
        ("format_version = 2", "format_version is 2.*upgrade heatloop"),
        ("format_version = true", "format_version should be a whole number"),
        ("format_version = 0", "format_version should be a whole number"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_toml_is_refused_with_its_cause(tmp_path, text, message):
    path = tmp_path / "bad.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.toml: {message}"):
        read_toml(path, 1)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("```toml", "delete the lines of backticks"),
        ("a =\xa01", "without the no-break space"),
        ("\u200ba = 1", "without the zero width space"),
        ("a = “Süd”", "without the left double quotation mark"),
        ("a = „Süd“", "without the double low-9 quotation mark"),
        ("a = −13.2", "plain hyphen"),
        ("a = 3,5", "decimal point"),
        ("a = { b = 0,8 }", "decimal point"),
        ("a = 33 kW", "takes no unit"),
        ("a = 90 °C", "takes no unit"),
        ("a = 24h", "a duration needs quotes"),
        ("a = False", "in lower case"),
        ("a = 07.08.2023", "like 2023-01-16"),
        ("a = rules", "text needs quotes"),
        (r'a = "C:\Users\me.csv"', "in single quotes"),
        (r'a = "data\prices.csv"', "in single quotes"),
    ],
)
def test_a_slip_in_toml_gets_its_remedy(tmp_path, line, remedy):
    path = tmp_path / "bad.toml"
    path.write_text(f"z = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2.*; .*{remedy}"):
        read_toml(path, 1)


@pytest.mark.parametrize(
    "line", ["z = 2", "a = [1,2]]", "a = 1e3 ]", "a = true ]", "a = 'b = 3,5' ]  # c = 3 kW"]
)
def test_no_remedy_is_made_up(tmp_path, line):
    path = tmp_path / "bad.toml"
    path.write_text(f"z = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_toml(path, 1)
    assert str(caught.value).endswith(repr(line))


def test_a_backslash_that_became_a_tab_is_explained(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(r'prices = "data\tariff.csv"')
    with pytest.raises(InputError, match=r"data\\tariff.csv.*in single quotes"):
        read_bytes(tmp_path / read_toml(path, 1)["prices"], 1)


def test_suggestions():
    assert suggest("tes_1", ["TES1", "well"]) == "did you mean 'TES1'?"
    assert suggest("x", ["TES1", "well"]) == "choose from: TES1, well"
    assert suggest("x", []) == "there is none to choose from"


def test_steps_are_uniform_across_a_clock_change():
    stamps = step_index(pd.Timestamp("2023-03-26 00:45", tz="UTC"), 3)
    assert list(map(iso, stamps)) == [f"2023-03-26T{t}:00Z" for t in ("00:45", "01:00", "01:15")]
