"""Tests of what all commands share."""

import signal

import pytest
from support import ENGLISH_PATH, run_command, run_ordersynth

INTERRUPTED_IMPORT_SCRIPT = """
import sys
class InterruptingFinder:
    def find_spec(self, name, *arguments):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, InterruptingFinder())
from spacy_ordersynth.cli.main import main
main()
"""


@pytest.mark.parametrize("position", [0, 1, 4])
def test_quiet_may_precede_or_follow_the_command(position):
    arguments = ["permute", ENGLISH_PATH, "--like", "ja"]
    default_run = run_ordersynth(*arguments)
    arguments.insert(position, "-q")
    quiet_run = run_ordersynth(*arguments)
    assert default_run.err and not quiet_run.err and quiet_run.out == default_run.out


def test_an_interrupt_during_the_first_imports_prints_no_traceback():
    process = run_command("python", "-c", INTERRUPTED_IMPORT_SCRIPT, expect_success=False)
    assert (process.returncode, process.err) == (128 + signal.SIGINT, "")
