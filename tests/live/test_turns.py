import threading

from stream_rpca.live import turns


def other_camera(shared):
    had_turn = threading.Event()

    def run():
        with shared.take():
            had_turn.set()

    threading.Thread(target=run, daemon=True).start()
    return had_turn


def test_a_camera_waits_for_the_one_whose_turn_it_is(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 600)
    with (shared := turns.Turns()).take():
        had_turn = other_camera(shared)
        assert not had_turn.wait(0.1)
    assert had_turn.wait(30)


def test_a_stuck_camera_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 0.05)
    with (shared := turns.Turns()).take():
        assert other_camera(shared).wait(30)
        assert other_camera(shared).wait(30)
