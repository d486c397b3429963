"""Defines the job `batch`, which converts many files and can resume after an interruption."""

import logging
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.text_io import PathLike
from ...core.workers import map_in_workers_unordered
from ...formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ...formats.conllu.treebanks import get_file_stem
from ...formats.output.overwrite_guard import is_overwrite_forced
from ...formats.output.suffixes import check_directory_suffix
from ...reordering.settings import FitSettings, OrderModelSettings, PermuteSettings
from ..inputs.order_models import resolve_order_model
from ..inputs.targets import check_fit_settings
from .conversion import (
    load_cached_draft_model,
    run_conversion,
    run_on_cluster,
    run_stale_conversions,
)
from .manifest import ManifestRecord
from .planning import (
    BatchConfig,
    BatchTarget,
    build_model_target,
    find_text_targets,
    plan_conversions,
)

log = logging.getLogger("ordersynth")


@dataclass(frozen=True)
class BatchResult:
    """The outcome of a batch. `records` has each output's manifest entry, by output name."""

    records: dict[str, ManifestRecord]
    written: int
    up_to_date: int
    failed: int
    # With `score`, a record for each output with the keys source, target, original and reordered.
    scores: list[dict[str, Any]]


def batch(
    sources: PathLike | Sequence[PathLike],
    folder: PathLike,
    *,
    models: Sequence[PathLike] = (),
    like: Sequence[str] = (),
    targets: Sequence[PathLike] = (),
    score: bool = False,
    split: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    fitting: FitSettings | None = None,
    drawing: PermuteSettings | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> BatchResult:
    """Reorder or draft many files.

    A rerun skips the outputs that are up to date. If one file fails, the batch continues.

    Args:
        sources: Files, directories, glob patterns or UD releases.
        folder: The output directory.
        models: Order models to reorder with. With draft models, each source is a text to draft.
        like: Atlas languages to reorder toward.
        targets: Texts to reorder toward.
        score: Whether to train a parser on each output and score it on the target's trees.
        split: The only split of a release to convert, such as `train`.
        scheduler: The address of a Dask scheduler to run on.
        workers: The number of worker processes. The default is one for each core.
        fitting: The options for fitting the order model.
        drawing: The options for sampling word orders and writing the output.
        reading: The options for reading input files.

    Returns:
        The manifest records, and the numbers of written, up-to-date and failed outputs.

    Raises:
        InputError: The arguments conflict, a model cannot be loaded, no file matches, or the
            cluster fails.
    """
    check_directory_suffix(folder)
    fitting = _make_paths_absolute(fitting or FitSettings())
    drawing = drawing or PermuteSettings()
    reading = replace(reading, tag_map=_to_absolute_path(reading.tag_map))
    batch_targets = [build_model_target(path, fitting) for path in _to_string_list(models)]
    batch_targets += [
        BatchTarget(code, OrderModelSettings(like=code, atlas=fitting.atlas))
        for code in _to_string_list(like)
    ]
    batch_targets += [
        target
        for pattern in _to_string_list(targets)
        for target in find_text_targets(pattern, score)
    ]
    if not batch_targets or (score and not targets):
        raise InputError(
            "give --target"
            if score
            else "batch needs a word order. Pass --target, --model or --like"
        )
    _validate_targets(batch_targets)
    text_target_count = sum(bool(target.target_path) for target in batch_targets)
    for name in ("gold", "translations", "lexicon", "rules"):
        if getattr(fitting, name) and text_target_count > 1:
            raise InputError(
                f"--{name} describes one language, so it requires exactly one --target"
            )
    if targets:
        check_fit_settings(fitting, has_target=True)
    else:
        used_options = {"seed", "constraints", "atlas"} if like else {"seed", "constraints"}
        if batch_targets[0].is_drafting:
            used_options = {"encoder", "device", "lang"}
            drawing.warn_unused_options(PermuteSettings.get_field_names(), "on drafting")
        fitting.warn_unused_options(
            set(fitting.get_field_names()) - used_options, "without --target"
        )
    if scheduler and workers:
        log.warning("warning: --workers has no effect with --scheduler")
    output_directory = Path(os.path.abspath(folder))
    config = BatchConfig(batch_targets, fitting, drawing, reading)
    jobs = plan_conversions(_to_string_list(sources), output_directory, config, split)
    if not jobs:
        raise InputError("no file is left to convert. Check the sources, and any --split")
    task = partial(run_conversion, force=is_overwrite_forced())
    if scheduler:
        run_all = partial(run_on_cluster, task, scheduler=scheduler)
    else:
        run_all = partial(map_in_workers_unordered, task, max_workers=workers)
    records, skipped_count = run_stale_conversions(jobs, output_directory, run_all)
    failed_count = sum("failure" in record for record in records.values())
    scores = [
        {"source": get_file_stem(job.source_path), "target": job.batch_target.name}
        | records[job.name]["scores"]
        for job in jobs
        if "scores" in records[job.name]
    ]
    written_count = len(jobs) - skipped_count - failed_count
    return BatchResult(records, written_count, skipped_count, failed_count, scores)


def _make_paths_absolute(settings: FitSettings) -> FitSettings:
    """Return `settings` with absolute paths, since a worker can run in another directory."""
    encoder = settings.encoder  # A directory, or the name of a model on the hub.
    return replace(
        settings,
        atlas=_to_absolute_path(settings.atlas),
        network=_to_absolute_path(settings.network),
        encoder=_to_absolute_path(encoder) if encoder and os.path.isdir(encoder) else encoder,
        gold=_to_absolute_path(settings.gold),
        translations=_to_absolute_path(settings.translations),
        labels=_to_absolute_path(settings.labels),
        lexicon=tuple(map(os.path.abspath, settings.lexicon)),
        rules=tuple(map(os.path.abspath, settings.rules)),
    )


def _to_absolute_path(path: str | None) -> str | None:
    return path and os.path.abspath(path)


def _to_string_list(paths: PathLike | Sequence[PathLike]) -> list[str]:
    items = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [os.fspath(item) for item in items]


def _validate_targets(batch_targets: Sequence[BatchTarget]) -> None:
    """Validate `batch_targets` early, so that an invalid target is not reported per file."""
    for name, count in Counter(target.name for target in batch_targets).items():
        if count > 1:
            raise InputError(
                f"two models or targets would share the directory {name!r}; rename one"
            )
    if len({target.is_drafting for target in batch_targets}) > 1:
        raise InputError(
            "a draft model passed as --model drafts texts, and cannot be combined with an order. "
            "To reorder toward its language, pass it as --target"
        )
    for target in batch_targets:
        if target.model_choice and target.is_drafting:
            load_cached_draft_model(target.model_choice)
        elif target.model_choice:
            resolve_order_model(target.model_choice)
