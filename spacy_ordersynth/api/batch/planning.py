"""Plans a batch as one conversion job for each pair of a source file and a target."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ...components.settings import DRAFT_MODEL_FORMAT
from ...formats.conllu.reader import ReadSettings
from ...formats.conllu.treebanks import (
    Treebank,
    expand_treebank_path,
    find_files,
    find_treebanks,
    get_file_stem,
    get_treebank_key,
    is_treebank_file,
)
from ...formats.models.archive import read_format_name
from ...reordering.settings import (
    FitSettings,
    OrderModelSettings,
    PermuteSettings,
)
from ...reordering.sources.ranking import ReorderingTarget
from ..inputs.targets import resolve_fit_method

MANIFEST_FILENAME = "manifest.json"
LICENCE_FILE_PREFIXES = ("LICENSE", "LICENCE", "COPYING")
_NON_TEXT_PREFIXES = (*LICENCE_FILE_PREFIXES, "README")
_NON_TEXT_SUFFIXES = (".bak", ".html", ".pfsx", ".pt", ".wav", ".mp3", ".mp4", ".zip")
_MAX_ISO_CODE_LENGTH = 3


@dataclass(frozen=True)
class BatchTarget:
    """An existing model to convert the sources with, or a text to fit an order model toward."""

    name: str
    model_choice: OrderModelSettings | None = None
    target_path: str | None = None
    gold_path: str | None = None  # The target's trees, for scoring.
    excluded_languages: tuple[str, ...] = ()
    is_drafting: bool = False  # `model_choice` names a draft model, and the sources are texts.


@dataclass(frozen=True)
class ConversionJob:
    """The job for one output. Paths are absolute, since workers can run in any directory."""

    name: str  # The output's path, relative to the output directory.
    source_path: str
    output_path: str
    batch_target: BatchTarget
    fit_paths: tuple[str, ...]  # The splits of a treebank share one fit.
    fit_settings: FitSettings
    permute_settings: PermuteSettings
    read_settings: ReadSettings
    loaded_target: ReorderingTarget | None = None  # Loaded once for all jobs of the target.

    @property
    def input_paths(self) -> list[str]:
        target = self.batch_target
        choice = target.model_choice
        fit_inputs = self.fit_settings.get_input_paths()
        files = [choice.model, choice.atlas] if choice else [*self.fit_paths, *fit_inputs]
        direct_inputs = [
            self.source_path,
            target.target_path,
            target.gold_path,
            self.read_settings.tag_map,
        ]
        return list(dict.fromkeys(filter(None, [*direct_inputs, *files])))


class BatchConfig(NamedTuple):
    """The targets of a batch, and the settings that all its jobs share."""

    batch_targets: list[BatchTarget]
    fit_settings: FitSettings
    permute_settings: PermuteSettings
    read_settings: ReadSettings


def _find_split_file(treebank: Treebank, *splits: str) -> str | None:
    """Return the absolute path of the first of `splits` that `treebank` has, or None."""
    for split in splits:
        for path in treebank.files:
            if f"-ud-{split}" in Path(path).name:
                return os.path.abspath(path)
    return None


def build_model_target(path: str, fitting: FitSettings) -> BatchTarget:
    """Return the batch target for the order model or the draft model at `path`."""
    choice = OrderModelSettings(model=os.path.abspath(path))
    if read_format_name(path) != DRAFT_MODEL_FORMAT:
        return BatchTarget(get_file_stem(path), choice)
    choice = replace(choice, encoder=fitting.encoder, device=fitting.device, lang=fitting.lang)
    return BatchTarget(get_file_stem(path), choice, is_drafting=True)


def find_text_targets(pattern: str, score: bool) -> list[BatchTarget]:
    """Return a batch target for the file `pattern`, or for each treebank that it matches."""
    has_no_treebank = os.path.isdir(pattern) and expand_treebank_path(pattern) == [pattern]
    if os.path.isfile(pattern) or has_no_treebank:
        treebanks = [Treebank.from_files(get_file_stem(pattern), [pattern])]
    else:
        treebanks = find_treebanks([pattern])
    targets = []
    for treebank in treebanks:
        text_path = _find_split_file(treebank, "dev", "train") or os.path.abspath(treebank.files[0])
        gold_path = (_find_split_file(treebank, "test") or text_path) if score else None
        # A score would be invalid if the atlas contained the target language's order.
        has_iso_code = len(treebank.language_code) <= _MAX_ISO_CODE_LENGTH
        excluded = (treebank.language_code,) if score and has_iso_code else ()
        targets.append(
            BatchTarget(
                treebank.name,
                target_path=text_path,
                gold_path=gold_path,
                excluded_languages=excluded,
            )
        )
    return targets


def _is_text_file(path: Path) -> bool:
    return (
        not path.name.upper().startswith(_NON_TEXT_PREFIXES)
        and path.suffix not in _NON_TEXT_SUFFIXES
    )


def _build_draft_paths(files: Mapping[Path, Path]) -> dict[Path, Path]:
    """Return each text's draft path. Texts that differ only in their suffix keep the suffix."""
    names = {
        path: relative_path.with_name(get_file_stem(relative_path) + ".conllu")
        for path, relative_path in files.items()
    }
    counts = Counter(names.values())
    return {
        path: name if counts[name] == 1 else name.with_name(path.name + ".conllu")
        for path, name in names.items()
    }


def _find_source_files(
    patterns: Sequence[str], output_directory: Path, are_texts: bool
) -> dict[Path, Path]:
    """Map each source file to its output's path, relative to `output_directory`."""
    files: dict[Path, Path] = {}
    is_rerun = (output_directory / MANIFEST_FILENAME).exists()
    for pattern in patterns:
        for path, relative_path in find_files(
            pattern, _is_text_file if are_texts else is_treebank_file
        ):
            path = Path(os.path.abspath(path))
            # Files from different patterns can have the same name, so add the parent directory.
            if len(patterns) > 1 and relative_path == Path(path.name):
                relative_path = Path(path.parent.name, path.name)
            # An output directory inside a source directory must not be read as a source.
            is_output = (
                is_rerun and output_directory in path.parents and path.parent != output_directory
            )
            if are_texts and is_rerun and output_directory in path.parents:
                is_output = path.suffix == ".conllu" or path.name == MANIFEST_FILENAME
            if not is_output:
                files.setdefault(path, relative_path)
    return _build_draft_paths(files) if are_texts else files


def plan_conversions(
    patterns: Sequence[str], output_directory: Path, config: BatchConfig, split: str | None
) -> list[ConversionJob]:
    """Return a job for each target and each file that matches `patterns` and any `split`."""
    files = _find_source_files(patterns, output_directory, config.batch_targets[0].is_drafting)
    paths_by_treebank: dict[object, list[str]] = {}
    for path in files:
        paths_by_treebank.setdefault(get_treebank_key(path), []).append(str(path))
    jobs = []
    for target in config.batch_targets:
        fitting = replace(
            config.fit_settings, exclude=config.fit_settings.exclude + target.excluded_languages
        )
        fitting = resolve_fit_method(fitting) if target.target_path else fitting
        for path, relative_path in files.items():
            is_other_split = split and f"-{split}." not in path.name
            treebank = Treebank.from_files("", [path])
            if is_other_split or treebank.matches_any_language(target.excluded_languages):
                continue
            name = (
                Path(target.name, relative_path) if len(config.batch_targets) > 1 else relative_path
            )
            job = ConversionJob(
                name=name.as_posix(),
                source_path=str(path),
                output_path=str(output_directory / name),
                batch_target=target,
                fit_paths=tuple(paths_by_treebank[get_treebank_key(path)]),
                fit_settings=fitting,
                permute_settings=config.permute_settings,
                read_settings=config.read_settings,
            )
            jobs.append(job)
    return jobs
