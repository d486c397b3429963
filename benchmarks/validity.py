"""Reorders every treebank file, and counts the new errors that the UD validator reports."""

import tempfile
from pathlib import Path

from common import create_argument_parser
from processes import compute_in_processes, run_ordersynth
from udtools import Validator


def find_validator_errors(path: Path) -> set[tuple[str, str]]:
    """Return the sentence ID and the test ID of each validator error in `path`, up to level 3."""
    state = Validator(lang="ud", level=3, output=None).validate_files([str(path)])
    return {
        (incident.sentid, incident.testid)
        for incident in state.error_tracker
        if incident.is_error()
    }


def find_new_errors(path: Path) -> set[tuple[str, str]]:
    """Reorder `path`, and return the validator errors that only the reordered file has."""
    is_verb_final = path.name.startswith(("hi", "ja", "kk", "ko", "mr", "te", "tr"))
    options = ["--like", "gd" if is_verb_final else "ja", "--move-capitals", "--workers", 1]
    with tempfile.TemporaryDirectory() as directory:
        output_path = Path(directory, "out")
        run_ordersynth("permute", path, *options, stdout=output_path)
        errors = find_validator_errors(output_path)
    # The validator is slow, so the original is validated only if necessary.
    return errors - find_validator_errors(path) if errors else errors


def main() -> None:
    data = create_argument_parser(__doc__).parse_args().data
    paths = sorted(data.glob("ud*/*/*.conllu"))
    paths = [path for path in paths if "format-cases" not in str(path)]
    error_count = 0
    for path, errors in compute_in_processes(find_new_errors, paths).items():
        error_count += len(errors)
        print(f"{path.name}: {len(errors)} new errors", *sorted(errors)[:3], flush=True)
    print(f"{error_count} new errors in {len(paths)} files")


if __name__ == "__main__":
    main()
