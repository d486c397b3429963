"""Runs the conversions whose outputs are stale, locally or on a Dask cluster."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

lazy import distributed

from ...baselines.linear_parser import parse_stream, train_easy_first
from ...baselines.settings import TrainSettings
from ...components.settings import DraftSettings
from ...core.errors import InputError
from ...core.extras import require_extra
from ...core.progress import track_progress
from ...evaluation.attachment_scores import compute_attachment_scores
from ...formats.conllu.reader import ReadSettings, read_treebank
from ...formats.output.atomic import (
    check_outputs,
    open_atomic_output,
    remove_partial_files,
    write_bytes,
)
from ...formats.output.overwrite_guard import force_overwrite
from ...reordering.file_permuter import permute_files
from ...reordering.model import OrderModel
from ...reordering.permuter import Permuter
from ...reordering.settings import OrderModelSettings
from ...reordering.sources.ranking import ReorderingTarget
from ...reordering.summary import format_fit_result, report_losses
from ..inputs.order_models import resolve_order_model
from ..inputs.targets import load_target
from .manifest import BatchManifest, ManifestRecord, describe_dependencies, hash_path
from .planning import LICENCE_FILE_PREFIXES, ConversionJob
lazy from ...pipeline.draft_model import DraftModel, read_draft_model
lazy from ...pipeline.request import DraftRequest
lazy from ..draft import run_draft_request

log = logging.getLogger("ordersynth")


def _load_or_fit_order_model(job: ConversionJob) -> OrderModel:
    if job.batch_target.model_choice:
        return resolve_order_model(job.batch_target.model_choice)
    trees = (tree for path in job.fit_paths for tree in read_treebank(path, job.read_settings))
    target = job.loaded_target or load_target(
        str(job.batch_target.target_path), job.fit_settings, job.read_settings
    )
    return target.fit_order_model(trees)


def load_targets(jobs: Sequence[ConversionJob]) -> list[ConversionJob]:
    """Return `jobs` with each distinct target loaded once.

    A target that fails to load stays None, so that each of its jobs reports the error.
    """
    targets_by_name: dict[str, ReorderingTarget | None] = {}
    for job in track_progress(jobs, "Reading targets"):
        if job.batch_target.target_path and job.batch_target.name not in targets_by_name:
            targets_by_name[job.batch_target.name] = None
            with suppress(InputError):
                targets_by_name[job.batch_target.name] = load_target(
                    job.batch_target.target_path, job.fit_settings, job.read_settings
                )
    return [replace(job, loaded_target=targets_by_name.get(job.batch_target.name)) for job in jobs]


def _score_conversion(job: ConversionJob) -> ManifestRecord:
    """Train a parser on the source and one on the output, and score both on the target's trees."""
    training = TrainSettings(seed=job.permute_settings.seed)
    gold = list(read_treebank(str(job.batch_target.gold_path), job.read_settings))
    training_trees = {
        "original": read_treebank(job.source_path, job.read_settings),
        "reordered": read_treebank(
            job.output_path, ReadSettings(on_error=job.read_settings.on_error)
        ),
    }
    result = {}
    for name, trees in training_trees.items():
        parser = train_easy_first(list(trees), training)
        scores = compute_attachment_scores(gold, parse_stream(parser, gold))
        result[name] = {"uas": round(scores.uas, 2), "las": round(scores.las, 2)}
    return result


def _reorder_file(job: ConversionJob) -> ManifestRecord:
    model = _load_or_fit_order_model(job)
    counts: Counter[str] = Counter()
    permuter = Permuter(model, job.permute_settings)
    with open_atomic_output(job.output_path) as stream:
        stream.writelines(
            permute_files([job.source_path], permuter, counts, job.read_settings, workers=1)
        )
        if not counts["sentences"]:
            raise InputError("the file has no trees", job.source_path, 1)
    record = {"counts": dict(counts), "order": format_fit_result(model)}
    return record | ({"scores": _score_conversion(job)} if job.batch_target.gold_path else {})


@lru_cache(maxsize=1)
def _read_draft_model_cached(path: str, digest: str | None) -> DraftModel:
    """Read the model at `path`. `digest` is only part of the cache key."""
    return read_draft_model(path)


def load_cached_draft_model(choice: OrderModelSettings) -> DraftModel:
    """Return the draft model that `choice` names. Each worker process reads it only once."""
    return _read_draft_model_cached(str(choice.model), hash_path(str(choice.model)))


def _draft_file(job: ConversionJob, choice: OrderModelSettings) -> ManifestRecord:
    """Draft one text. As with `draft`, an output that a person has edited is not replaced."""
    settings = DraftSettings(encoder=choice.encoder, device=choice.device)
    request = DraftRequest(
        job.source_path,
        settings,
        job.read_settings,
        model=load_cached_draft_model(choice),
        model_path=choice.model,
        lang=choice.lang,
    )
    result = run_draft_request(request)
    result.write(job.output_path)
    return {
        "counts": {"sentences": result.counts.sentence_count, "words": result.counts.word_count}
    }


def run_conversion(job: ConversionJob, force: bool) -> ManifestRecord:
    """Write the output of `job`, and return its manifest record.

    An error is returned as a record with the key `failure`, so that the other jobs continue. With
    `force`, an output that has edits is replaced, and kept as a backup.
    """
    try:
        choice = job.batch_target.model_choice
        with force_overwrite(force):
            if choice and job.batch_target.is_drafting:
                record = _draft_file(job, choice)
            else:
                record = _reorder_file(job)
        return {"sha256": hash_path(job.output_path)} | record
    except InputError as error:
        return {"failure": str(error)}
    except Exception as error:
        return {"failure": f"{job.source_path}: {type(error).__name__}: {error}"}


def copy_licences(job: ConversionJob) -> None:
    """Copy the licence files from the source's directory to the output's directory."""
    for path in sorted(Path(job.source_path).parent.iterdir()):
        if path.name.upper().startswith(LICENCE_FILE_PREFIXES) and path.is_file():
            copy = Path(job.output_path).with_name(path.name)
            if hash_path(copy) != hash_path(path):
                write_bytes(copy, path.read_bytes())


def run_stale_conversions(
    jobs: Sequence[ConversionJob],
    output_directory: Path,
    run_all: Callable[[Sequence[ConversionJob]], Iterable[tuple[ConversionJob, ManifestRecord]]],
) -> tuple[dict[str, ManifestRecord], int]:
    """Run the jobs whose output is missing or stale, the largest source first.

    Args:
        jobs: Every job of the batch.
        output_directory: The directory of the manifest.
        run_all: Runs the given jobs, and yields each with its record.

    Returns:
        The record of every job by name, and the number of up-to-date jobs.

    Raises:
        InputError: An output is also an input.
    """
    check_outputs(
        [job.output_path for job in jobs], {path for job in jobs for path in job.input_paths}
    )
    manifest = BatchManifest(output_directory)
    get_hash = cache(hash_path)
    dependencies = {
        job.name: describe_dependencies(job, get_hash)
        for job in track_progress(jobs, "Checking inputs")
    }
    stale = [job for job in jobs if not manifest.is_up_to_date(job, dependencies[job.name])]
    stale.sort(
        key=lambda job: -Path(job.source_path).stat().st_size if get_hash(job.source_path) else 0
    )
    manifest.save()
    try:
        results = run_all(load_targets(stale)) if stale else []
        for job, result in track_progress(results, "Converting files", len(stale)):
            manifest.add_record(job, dependencies[job.name] | result)
            if "failure" in result:
                log.warning("failed: %s", result["failure"])
            report_losses(result.get("counts", {}), job.name)
    finally:
        manifest.save()
    for job in jobs:
        if Path(job.output_path).exists():
            copy_licences(job)
    remove_partial_files([manifest.path, *(job.output_path for job in jobs)])
    return {job.name: manifest.records[job.name] for job in jobs}, len(jobs) - len(stale)


def run_on_cluster(
    task: Callable[[ConversionJob], ManifestRecord], jobs: Sequence[ConversionJob], scheduler: str
) -> Iterator[tuple[ConversionJob, ManifestRecord]]:
    """Run `task` for each of `jobs` on Dask workers, which must see the same files.

    A lost worker's job is run again.
    """
    require_extra("cluster")
    try:
        client = distributed.Client(scheduler, timeout="10s")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not client.scheduler_info()["workers"]:
            log.warning("The scheduler has no workers yet; waiting for one.")
        job_by_future = {client.submit(task, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(job_by_future):
            job = job_by_future[future]
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = {"failure": f"{job.source_path}: every worker that ran this job died"}
            except Exception as error:
                raise InputError(f"the Dask cluster failed: {error!r}") from None
            if "sha256" in result and hash_path(job.output_path) != result["sha256"]:
                message = (
                    "a worker wrote this file, but it does not exist on this machine. The "
                    "workers and this machine must share the output directory"
                )
                result = {"failure": f"{job.output_path}: {message}"}
            yield job, result
            future.release()
