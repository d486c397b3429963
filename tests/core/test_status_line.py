import os
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout

import pytest

from spacy_ordersynth.core import progress, status_line
from spacy_ordersynth.core.progress import (
    ProgressTask,
    get_running_task,
    report_step,
    track_progress,
)
from spacy_ordersynth.core.status_line import format_status, show_status_line

pty = pytest.importorskip("pty")


class Terminal:
    """The reading end of a pseudo-terminal."""

    def __init__(self, descriptor):
        self.descriptor, self.text = descriptor, ""

    def read_until(self, expected):
        while expected not in self.text:
            self.text += os.read(self.descriptor, 4096).decode()

    def render_lines(self):
        """Return what the screen shows, where a carriage return lets text overwrite its line."""
        lines = []
        for raw_line in self.text.split("\n"):
            line = ""
            for part in raw_line.split("\r"):
                line = part + line[len(part) :]
            lines.append(line.rstrip())
        return lines


@contextmanager
def open_terminal(monkeypatch):
    monkeypatch.setattr(progress, "_is_enabled", True)
    monkeypatch.setattr(progress, "_running_tasks", [])
    monkeypatch.setattr(status_line, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(status_line, "_REFRESH_SECONDS", 0.001)
    reader, writer = pty.openpty()
    with open(reader), open(writer, "w") as file, redirect_stderr(file), redirect_stdout(file):
        yield Terminal(reader)


def test_the_line_is_drawn_while_a_step_reports_nothing_and_leaves_only_the_output(monkeypatch):
    with open_terminal(monkeypatch) as terminal:
        with show_status_line("Running draft"):
            terminal.read_until("Running draft")
            print("a", file=sys.stderr)
            for index in track_progress(range(2), "Parsing"):
                terminal.read_until(f"Parsing: {index} of 2")
            sys.stdout.buffer.write(b"b\n")
        print("end")
        terminal.read_until("end\r\n")
    assert terminal.render_lines() == ["a", "b", "end", ""]


def test_the_outermost_loop_is_the_running_task_until_it_is_abandoned(monkeypatch):
    monkeypatch.setattr(progress, "_running_tasks", [])
    for _ in track_progress("ab", "Outer"):
        for _ in track_progress("abc", "Inner"):
            assert str(get_running_task()) == "Outer: 0 of 2"
        break
    assert get_running_task() is None


def test_the_status_has_a_bar_and_no_control_character():
    status = format_status(ProgressTask("Reading \x1b[2J", 4, 1), 63.5, 79)
    assert status == "1:03 [#####...............] Reading ?[2J: 1 of 4"


@pytest.mark.parametrize(
    ("max_width", "expected"),
    [
        (59, "0:07 [#####......] Drafting the sentences: 12,000 of 24,000"),
        (49, "0:07 Drafting the sentences: 12,000 of 24,000"),
        (31, "0:07 Drafting: 12,000 of 24,000"),
        (4, "0:07"),
    ],
)
def test_a_narrow_terminal_shortens_the_bar_and_the_description_first(max_width, expected):
    task = ProgressTask("Drafting the sentences", 24_000, 12_000)
    assert format_status(task, 7, max_width) == expected


def test_a_loop_is_shown_before_a_step_and_an_inner_step_before_an_outer_one(monkeypatch):
    monkeypatch.setattr(progress, "_running_tasks", [])
    monkeypatch.setattr(progress, "_running_steps", [])
    with report_step("Outer"):
        with pytest.raises(KeyError), report_step("Inner"):
            assert str(get_running_task()) == "Inner"
            raise KeyError
        assert [str(get_running_task()) for _ in track_progress([0], "Loop")] == ["Loop: 0 of 1"]
        assert str(get_running_task()) == "Outer"
    assert get_running_task() is None
