"""Validates a command's output files before the command runs."""

import os
from collections.abc import Mapping
from typing import Any

from ..formats.output import suffixes
from ..formats.output.atomic import check_outputs
from ..formats.output.overwrite_guard import check_no_edits_lost
from ..formats.output.permissions import check_writable

# The format of each output option. A key `command.option` takes precedence over the key `option`.
_OUTPUT_FORMATS = {
    "output": suffixes.SENTENCES,
    "html": suffixes.HTML,
    "notice": suffixes.MARKDOWN,
    "save_held_out": suffixes.MODEL_ARCHIVE,
    "save_labels": suffixes.LABEL_TABLE,
    "save_model": suffixes.MODEL_ARCHIVE,
    "save_order": suffixes.ORDER_MODEL,
    "save_parser": suffixes.MODEL_ARCHIVE,
    "sure_output": suffixes.LINKS,
    "align.output": suffixes.LINKS,
    "annotate.output": suffixes.CONLLU,
    "build.output": suffixes.MODEL_ARCHIVE,
    "combine.output": suffixes.MODEL_ARCHIVE,
    "fit.output": suffixes.ORDER_MODEL,
    "report.output": suffixes.HTML,
    "synth.save_model": suffixes.ORDER_MODEL,
    "train.output": suffixes.MODEL_ARCHIVE,
    "train_network.output": suffixes.MODEL_ARCHIVE,
    "train_tagger.output": suffixes.MODEL_ARCHIVE,
    "words.output": suffixes.WORD_TABLE,
    "write_config.output": suffixes.SPACY_CONFIG,
}
OUTPUT_OPTION_NAMES = tuple(name for name in _OUTPUT_FORMATS if "." not in name)
_DIRECTORY_OUTPUTS = {"batch": "output", "release": "output_directory"}  # By command.
# Any text option that is neither listed here nor an output is treated as an input path.
_NON_FILE_OPTIONS = (
    "combine", "command", "config_name", "confirm", "device", "dummies", "encoder", "encoding",
    "exclude", "hold_out", "lang", "language_weights", "languages", "layout", "like", "method",
    "nouns_like", "on_error", "save_pipeline", "scheduler", "source_lang", "split", "symmetrize",
    "tag_filter", "target_lang", "target_language", "text_language", "tiers", "trainer",
    "count_by", "format", "query", "sentence_ids", "media_url",
)  # fmt: skip
# For these commands, lost edits are checked at write time, when the new content is known.
_EDIT_PRESERVING_COMMANDS = ("annotate", "draft", "merge", "redraft")
_REPLACEABLE_INPUTS = ("ours", "theirs")  # The output of `merge` has all edits of these files.


def check_file_options(command: str, values: Mapping[str, Any]) -> None:
    """Validate a command's outputs before it does any work.

    Args:
        command: The name of the command's function.
        values: The parsed options, by name.

    Raises:
        InputError: An output is an input, another output, an edited draft or read-only, or has the
            suffix of another format.
    """
    directory_option = _DIRECTORY_OUTPUTS.get(command)
    if command == "export" and os.path.isdir(values["output"]):  # It may hold ELAN copies.
        directory_option = "output"
    if directory_option and values[directory_option]:
        suffixes.check_directory_suffix(values[directory_option])
    names = [name for name in OUTPUT_OPTION_NAMES if values.get(name) and name != directory_option]
    outputs = [values[name] for name in names]
    inputs = []
    for name, value in values.items():
        items = value if isinstance(value, list | tuple) else [value]
        if name not in (*OUTPUT_OPTION_NAMES, *_NON_FILE_OPTIONS, *_REPLACEABLE_INPUTS):
            inputs += [item for item in items if isinstance(item, str)]
    check_outputs(outputs, inputs)
    for name, path in zip(names, outputs):
        if name != "output" or command not in _EDIT_PRESERVING_COMMANDS:
            check_no_edits_lost(path)
        if command != "export":  # Its suffix depends on --format, so the job checks it.
            _OUTPUT_FORMATS.get(f"{command}.{name}", _OUTPUT_FORMATS[name]).check_suffix(path)
        # `annotate` can open an existing output without writing it.
        if path != "-" and command != "annotate":
            check_writable(path)
    if values.get("in_place"):
        check_writable(values["draft"])
