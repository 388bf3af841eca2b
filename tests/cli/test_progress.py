"""The lines of progress that go to a log file."""

from types import SimpleNamespace

from slopehazard.cli import terminal


def test_the_time_left_is_not_guessed_from_the_first_of_a_burst(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: seconds[-1])
    seconds = [0]
    monkeypatch.setattr(terminal, "time", clock)
    monkeypatch.delenv("SLOPEHAZARD_PROGRESS", raising=False)
    items = map(seconds.append, [20] * 49 + [40] * 50 + [60])
    assert len(list(terminal.TerminalProgress(verbose=False, quiet=False).track(items, 100, "work"))) == 100
    assert capsys.readouterr().err.splitlines() == ["work: 1 of 100", "work: 50 of 100, about 40 s left"]
