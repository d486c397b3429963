"""Drafts the examples as the README and the tutorials do, and stores the drafts as snapshots.

After a change that alters a draft, run `python tests/example_snapshots.py` and read the diff.
"""

import shlex
import tempfile
from pathlib import Path

from support import REPOSITORY_ROOT, remove_draft_records, run_ordersynth

SNAPSHOT_DIRECTORY = REPOSITORY_ROOT / "tests" / "data" / "expected" / "examples"
_SPANISH = "examples/spanish.txt --lexicon examples/spanish-words.tsv"
DRAFT_ARGUMENTS = {
    "spanish-words": _SPANISH,
    "spanish-rules": f"{_SPANISH} --rules examples/spanish-rules.txt",
    "spanish-gold": "examples/spanish.txt --gold examples/spanish-round-1.conllu",
    "japanese": "examples/japanese.txt",
    "river": "examples/river.flextext",
}


def draft_example(name):
    """Return the draft of the example `name`, without the draft records, which hold checksums."""
    with tempfile.TemporaryDirectory() as directory:
        output_path = Path(directory) / "draft.conllu"
        arguments = shlex.split(DRAFT_ARGUMENTS[name])
        run_ordersynth("draft", *arguments, "-o", output_path, cwd=REPOSITORY_ROOT)
        return remove_draft_records(output_path.read_text())


def get_snapshot_path(name):
    return SNAPSHOT_DIRECTORY / f"{name}.conllu"


if __name__ == "__main__":
    SNAPSHOT_DIRECTORY.mkdir(exist_ok=True)
    for example_name in DRAFT_ARGUMENTS:
        get_snapshot_path(example_name).write_text(draft_example(example_name))
