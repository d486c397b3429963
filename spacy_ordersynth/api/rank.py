"""Defines the job `rank`."""

from typing import Any

from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.inputs import SentenceInput
from ..reordering.settings import FitSettings
from ..reordering.sources.ranking import ReorderingTarget, SourceRanker, select_best_sources
from ..reordering.sources.settings import MixSettings
from .inputs.exclusion import check_excluded_languages
from .inputs.targets import load_target, load_target_tags
from .inputs.treebanks import TreebankSources, resolve_treebanks


def rank(
    sources: TreebankSources,
    target: SentenceInput,
    settings: FitSettings | None = None,
    *,
    quick: bool = False,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
    workers: int | None = None,
) -> list[dict[str, Any]]:
    """Rank source treebanks by their distance to a target, as `rank --json` does.

    Args:
        sources: The treebanks: files, directories, glob patterns, or a mapping from language to
            sentences.
        target: The target language: any text that `draft` accepts, or the path of a draft model.
        settings: The options for fitting order models. The method `draft` adds a proxy parser's
            scores on the target's draft.
        quick: Whether to omit the scores after reordering, and which sources `synth` would select.
        reading: The options for reading input files.
        workers: The number of worker processes. The default is one for each core.

    Returns:
        A record for each source, the nearest first.

    Raises:
        InputError: An input is malformed or empty.
    """
    settings = settings or FitSettings()
    treebanks = resolve_treebanks(sources, reading)
    check_excluded_languages(settings.exclude, settings.atlas, treebanks)
    if quick:
        settings.warn_unused_options(["atlas", "method"], "with --quick")
        loaded_target = ReorderingTarget(load_target_tags(target, settings, reading), settings)
    else:
        loaded_target = load_target(target, settings, reading)
    ranker = SourceRanker(loaded_target, reorder=not quick)
    ranking = ranker.rank_treebanks(treebanks, reading, workers)
    chosen = select_best_sources(ranking, MixSettings.best)
    rows = []
    for source in ranking:
        row = {
            "treebank": source.treebank.name,
            "language": source.treebank.language_code,
            "words": source.word_count,
            "files": [str(path) for path in source.treebank.files],
            "klcpos3": source.klcpos3,
            "divergence": source.divergence,
        }
        if not quick:
            row["klcpos3_after"] = source.klcpos3_after
            row["divergence_after"] = source.divergence_after
            row["chosen"] = source in chosen
        if source.proxy_scores:
            row["draft_uas"] = source.proxy_scores.uas_before
            row["draft_uas_after"] = source.proxy_scores.uas_after
        rows.append(row)
    return rows
