"""Counts the package modules that one `draft` imports, and the modules whose functions it calls."""

import argparse
import subprocess
import tempfile
from pathlib import Path

from common import BIN_DIRECTORY, EXAMPLES_DIRECTORY, print_markdown_table

TRACE_SCRIPT = """
import sys, threading
files = set()
def record_call(frame, event, argument):
    caller = frame
    while caller and caller.f_code.co_name != "_find_and_load":
        caller = caller.f_back
    if not caller and frame.f_globals.get("__name__", "").startswith("spacy_ordersynth"):
        files.add(frame.f_globals["__name__"])
from spacy_ordersynth.cli.main import main
sys.settrace(record_call)
threading.settrace(record_call)
try:
    main()
except SystemExit as stop:
    assert not stop.code, stop.code
print(sum(name.startswith("spacy_ordersynth") for name in sys.modules), len(files))
"""
DRAFT_ARGUMENTS = {
    "tagged text": "japanese.txt",
    "raw text, `--gold`": "spanish.txt --gold spanish-round-1.conllu",
    "raw text, `--translations`": "spanish.txt --translations english.txt",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--bin", type=Path, default=BIN_DIRECTORY, help="the installation's bin directory"
    )
    python = parser.parse_args().bin / "python"
    rows = []
    with tempfile.TemporaryDirectory() as directory:
        for name, arguments in DRAFT_ARGUMENTS.items():
            command = [
                python,
                "-c",
                TRACE_SCRIPT,
                "-q",
                "draft",
                *arguments.split(),
                "-o",
                f"{directory}/a",
            ]
            process = subprocess.run(
                command,
                cwd=EXAMPLES_DIRECTORY,
                check=True,
                capture_output=True,
                text=True,
            )
            rows.append([name, *process.stdout.split()])
    print_markdown_table(["`draft` on", "modules imported", "files run"], rows)


if __name__ == "__main__":
    main()
