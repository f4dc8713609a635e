import pytest

from stream_rpca import SettingError
from stream_rpca.settings import Settings
from stream_rpca.settings.scope import Use


@pytest.mark.parametrize(
    ("use", "values", "warning"),
    [
        (Use.FILE, {"mqtt": "mqtt://me:hunter2@a"}, "--mqtt is only for cameras, not for a recording."),
        (Use.FILE, {"name": "a", "keep_for": "7d"}, "--name, --keep-for are only for cameras"),
        (Use.CAMERA, {"overwrite": True}, "--overwrite is for the results of files, not for a camera."),
        (Use.CAMERA, {"scan_ahead": False}, "--scan-ahead is for files"),
        (Use.CAMERA, {"mqtt_prefix": "a"}, "--mqtt-prefix is for --mqtt, which is not set."),
        (Use.EVALUATE, {"write": "clips", "clip_mode": "copy"}, "--write, --clip-mode are for"),
        (Use.EVALUATE, {"quick": True}, "--quick is for searching"),
        (Use.BATCH, {"serve": 8080}, "--serve is only for cameras"),
        (Use.SEPARATE, {"padding": 2}, "--padding is for finding events, not for separate."),
        (Use.FIND_EVENTS, {"grey": True}, "--grey"),
    ],
)
def test_a_setting_that_does_not_apply_is_named_once_and_reset(caplog, use, values, warning):
    assert Settings(**values).applied_to(use, values).applied_to(use, values) == Settings()
    (message,) = caplog.messages
    assert message.startswith(warning) and "hunter2" not in message


@pytest.mark.parametrize(
    ("use", "values"),
    [
        (Use.FILE, {"quick": True, "overwrite": True, "clock": "2026-01-31T10:00", "clip_mode": "copy"}),
        (Use.CAMERA, {"mqtt": "mqtt://a", "mqtt_prefix": "a", "padding": 2, "window": 8, "write": "clips"}),
        (Use.EVALUATE, {"clock": "2026-01-31T10:00", "merge_gap": 2, "overwrite": True}),
    ],
)
def test_settings_that_apply_are_kept_in_silence(caplog, use, values):
    assert Settings(**values).applied_to(use) == Settings(**values) and not caplog.messages


@pytest.mark.parametrize(
    ("use", "values", "error"),
    [
        (Use.FILE, {"duration": 5}, "--duration is only for cameras.* Use --end."),
        (Use.FILE, {"serve": 8080}, "--serve is only for cameras"),
        (Use.CAMERA, {"jobs": 2}, "--jobs is for searching"),
    ],
)
def test_a_setting_that_would_mislead_is_refused(use, values, error):
    with pytest.raises(SettingError, match=error):
        Settings(**values).applied_to(use)
