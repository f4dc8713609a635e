"""Text files in the encodings that editors save."""

import codecs

import pytest

from stream_rpca.errors import InputError, SettingError
from stream_rpca.util.text import read_text

TEXT = 'background = "entrée.png"\nwindow = 60\n'


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_encodings_and_line_ends(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    assert read_text(tmp_path / "a", limit=1000) == TEXT


def test_a_named_encoding_holds_unless_there_is_a_mark(tmp_path):
    for stored in ("gbk", "utf-8-sig"):
        (tmp_path / "a").write_bytes("大厅".encode(stored))
        assert read_text(tmp_path / "a", limit=1000, encoding="gbk") == "大厅"
    (tmp_path / "a").write_text("plain")
    with pytest.raises(SettingError, match="klingon is not a known"):
        read_text(tmp_path / "a", limit=1000, encoding="klingon")


def test_what_cannot_be_read_is_named(tmp_path):
    (tmp_path / "long").write_text("x" * 101)
    (tmp_path / "binary").write_bytes(b"\x89PNG\0\0\0\0\0\x01")
    (tmp_path / "stray").write_text("x" * 90 + "\0\n", "utf-8")
    for name, problem in (
        ("stray", "zero bytes"),
        ("long", "limit of 100 bytes"),
        ("binary", "text"),
        ("gone", "not exist"),
        ("", "folder"),
    ):
        with pytest.raises(InputError, match=f"{name} .*{problem}"):
            read_text(tmp_path / name, limit=100)
    with pytest.raises(InputError, match="limit"):
        read_text("/dev/zero", limit=100)
