"""Defines the job `synth`: fit an order toward the target, and reorder one source or a mix."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import tee

from ..core.progress import track_progress
from ..core.text_io import ensure_rereadable
from ..corpus.sampling import TARGET_SAMPLE_WORDS, sample_sentences
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings, parse_output_trees
from ..formats.conllu.treebanks import list_treebank_files
from ..formats.inputs import SentenceInput, filter_paths
from ..reordering.file_permuter import permute_files
from ..reordering.model import OrderModel
from ..reordering.permuter import Permuter, permute_sentences
from ..reordering.rewriting.copies import make_excerpt
from ..reordering.rewriting.losses import count_optional_annotation
from ..reordering.settings import FitSettings, PermuteSettings
from ..reordering.sources.mixing import (
    compute_keep_probs,
    generate_mixed_treebank,
    select_source_sentences,
    subsample_function_words,
)
from ..reordering.sources.ranking import SourceRanker
from ..reordering.sources.settings import MixSettings
from ..reordering.summary import report_losses_after
from .inputs.targets import check_fit_settings, load_target
from .inputs.treebanks import TreebankSources, resolve_treebanks
from .results.stream import SentenceStream

log = logging.getLogger("ordersynth")


class SynthResult(SentenceStream):
    """A stream of reordered sentences.

    Attributes:
        models: The order model of each selected source, by name.
        counts: The statistics and annotation losses, which accumulate as the stream is consumed.
    """

    models: dict[str, OrderModel]
    counts: Counter[str]


def synth(
    sources: TreebankSources,
    target: SentenceInput,
    *,
    fitting: FitSettings | None = None,
    drawing: PermuteSettings | None = None,
    mixing: MixSettings | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
    workers: int | None = None,
) -> SynthResult:
    """Reorder a treebank toward a target. Of several treebanks, the best few are mixed.

    Args:
        sources: The treebanks: files, directories, glob patterns, or a mapping from language to
            sentences.
        target: The target language: any text that `draft` accepts, or the path of a draft model.
        fitting: The options for fitting the order model.
        drawing: The options for sampling word orders and writing the output.
        mixing: The options for selecting and mixing several sources.
        reading: The options for reading input files.
        workers: The number of worker processes. The default is one for each core.

    Returns:
        A stream of the reordered sentences, which also has the order models.

    Raises:
        InputError: An input is malformed or empty.
    """
    fitting = fitting or FitSettings()
    drawing = drawing or PermuteSettings()
    mixing = mixing or MixSettings()
    treebanks = resolve_treebanks(sources, reading)
    check_fit_settings(fitting, has_target=True, sources=treebanks)
    if len(treebanks) == 1:
        mixing.warn_unused_options(["best", "words_each"], "on a single source")
    loaded_target = load_target(target, fitting, reading)
    counts: Counter[str] = Counter()
    conllu = None
    if len(treebanks) > 1:
        ranking = SourceRanker(loaded_target).rank_treebanks(treebanks, reading, workers)
        selections = select_source_sentences(ranking, loaded_target, mixing, drawing, reading)
        models = {selection.treebank.name: selection.order_model for selection in selections}
        if mixing.thin:
            log.warning("warning: --thin removes any DEPS, empty nodes, multiword tokens and MISC")
        for tree in (tree for selection in selections for tree in selection.trees):
            excerpt = make_excerpt(tree, treebank="", language="", sentence_number=0)
            _count_losses(tree, excerpt, drawing.copies, counts)
        sentences = generate_mixed_treebank(selections, drawing, counts)
    else:
        source = replace(treebanks[0], files=tuple(map(ensure_rereadable, treebanks[0].files)))
        read_trees: Callable[[], Iterator[Sentence]] = partial(source.read_sentences, reading)
        training_trees, output_trees = read_trees(), read_trees()
        if mixing.thin:
            keep_probs = compute_keep_probs(
                sample_sentences(read_trees(), TARGET_SAMPLE_WORDS), loaded_target.sentences
            )
            thin = partial(subsample_function_words, keep_probs=keep_probs, seed=fitting.seed)
            training_trees = thin(training_trees)
            output_trees = _thin_and_count(output_trees, thin, drawing.copies, counts)
        models = {source.name: loaded_target.fit_order_model(training_trees)}
        permuter = Permuter(models[source.name], drawing)
        permuted = permute_sentences(
            track_progress(output_trees, "Reordering sentences"), permuter, counts
        )
        sentences = (result.sentence for result in permuted)
        if source.files and not mixing.thin:
            sentences = parse_output_trees(
                permute_files(source.files, permuter, counts, reading, workers=1)
            )
            conllu = permute_files(source.files, permuter, counts, reading, workers)
    result = SynthResult(
        report_losses_after(sentences, counts),
        [
            *list_treebank_files(treebanks),
            *filter_paths(target, reading.tag_map, *fitting.get_input_paths()),
        ],
        report_losses_after(conllu, counts) if conllu else None,
    )
    result.models = models
    result.counts = counts
    return result


def _count_losses(before: Sentence, after: Sentence, copies: int, counts: Counter[str]) -> None:
    """Add to `counts` what `before` has and `after` lacks, for each of the `copies` written."""
    losses = count_optional_annotation(before) - count_optional_annotation(after)
    counts.update({name: copies * count for name, count in losses.items()})


def _thin_and_count(
    trees: Iterable[Sentence],
    thin: Callable[[Iterable[Sentence]], Iterator[Sentence]],
    copies: int,
    counts: Counter[str],
) -> Iterator[Sentence]:
    """Yield the result of `thin` for each of `trees`, and add its losses to `counts`."""
    originals, inputs = tee(trees)
    for original, result in zip(originals, thin(inputs)):
        _count_losses(original, result, copies, counts)
        yield result
