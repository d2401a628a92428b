import zipfile

import pytest

from heatloop.core.errors import InputError
from heatloop.core.tables import archive
from heatloop.core.tables.archive import texts_in


def pack(tmp_path, members, method=zipfile.ZIP_DEFLATED):
    path = tmp_path / "data.zip"
    with zipfile.ZipFile(path, "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


def test_only_the_text_files_of_an_archive_are_given(tmp_path):
    path = pack(tmp_path, {"__MACOSX/._a.txt": b"\0\5\x16\7\0\0", "folder/a.txt": "a;b\r\n"})
    assert list(texts_in(path)) == [(f"{path} (folder/a.txt)", "a;b\n")]


def test_a_download_cut_short_is_refused(tmp_path):
    path = pack(tmp_path, {"a.txt": "a;b\n"})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"data\.zip: a damaged or incomplete zip"):
        list(texts_in(path))


@pytest.mark.parametrize(
    ("members", "method", "message"),
    [
        ({"a.txt": "0" * 1_000_001}, zipfile.ZIP_DEFLATED, "more than the limit of 1 MB"),
        (dict.fromkeys(map(str, range(101)), ""), zipfile.ZIP_STORED, "limit of 100 files"),
        ({"a.txt": "a;b"}, zipfile.ZIP_BZIP2, "unusual method"),
        ({"[Content_Types].xml": ""}, zipfile.ZIP_DEFLATED, "save it as xlsx or CSV"),
    ],
    ids=["too large", "too many", "bzip2", "document"],
)
def test_an_unsuitable_archive_is_refused(tmp_path, monkeypatch, members, method, message):
    monkeypatch.setattr(archive, "LIMIT_MB", 1)
    with pytest.raises(InputError, match=message):
        list(texts_in(pack(tmp_path, members, method)))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.zip: cannot be read"):
        list(texts_in(tmp_path / "absent.zip"))
