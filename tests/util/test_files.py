from pathlib import Path

import pytest

from stream_rpca.errors import OutputError
from stream_rpca.util import files


@pytest.mark.parametrize(("refusals", "content"), [(2, b"new"), (99, b"old")])
def test_a_file_that_windows_holds_open_is_replaced_once_it_is_free(tmp_path, monkeypatch, refusals, content):
    path, replace, attempts = tmp_path / "summary.json", Path.replace, []

    def refusing(source, target):
        attempts.append(target)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    path.write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "REPLACE_PAUSES", (0, 0, 0))
    if content == b"new":
        files.replace_file(path, b"new")
    else:
        with pytest.raises(OutputError, match="Access is denied"):
            files.replace_file(path, b"new")
    assert path.read_bytes() == content and list(tmp_path.iterdir()) == [path]
