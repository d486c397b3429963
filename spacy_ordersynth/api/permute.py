"""Defines the job `permute`."""

from collections import Counter

from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings, parse_output_trees
from ..formats.conllu.validation import Requirement
from ..reordering.model import OrderModel
from ..reordering.permuter import Permuter, permute_sentences
from ..reordering.settings import OrderModelSettings, PermuteSettings
from ..reordering.summary import report_losses_after
from .inputs.order_models import resolve_order_model
lazy from ..formats.inputs import SentenceInput, is_path, open_sentences
lazy from ..reordering.file_permuter import permute_files
lazy from .results.stream import SentenceStream


def permute(
    source: SentenceInput,
    model: OrderModel,
    settings: PermuteSettings | None = None,
    *,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
    counts: Counter[str] | None = None,
    workers: int | None = None,
) -> SentenceStream:
    """Reorder the sentences of a treebank. The input is not modified.

    Args:
        source: The source treebank, as a path or as `TokenList`s.
        model: The order model to sample from.
        settings: The options for sampling word orders and writing the output.
        reading: The options for reading input files.
        counts: A counter to which the stream adds its statistics and annotation losses.
        workers: The number of worker processes when a file is written to a file. The default is one
            for each core.

    Returns:
        A stream of the reordered sentences.

    Raises:
        InputError: The treebank is malformed. This error can occur as the stream is consumed.
    """
    permuter = Permuter(model, settings or PermuteSettings())
    counts = Counter() if counts is None else counts
    if is_path(source):
        # Both generators are lazy, and the stream consumes only one of them.
        reordered = parse_output_trees(
            permute_files([source], permuter, counts, reading, workers=1)
        )
        conllu = permute_files([source], permuter, counts, reading, workers)
        return SentenceStream(
            report_losses_after(reordered, counts),
            [source, reading.tag_map],
            report_losses_after(conllu, counts),
        )
    trees = open_sentences(source, Requirement.TREES, reading)
    sentences = (permuted.sentence for permuted in permute_sentences(trees, permuter, counts))
    return SentenceStream(report_losses_after(sentences, counts))


def create_permuter(
    choice: OrderModelSettings,
    settings: PermuteSettings,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> Permuter:
    """Create a permuter, for a front end that reorders its own objects.

    Args:
        choice: The options that select the order model.
        settings: The options for sampling word orders.
        reading: The options for reading input files.

    Returns:
        The permuter.

    Raises:
        InputError: `choice` selects no model or several, or the model cannot be loaded.
    """
    return Permuter(resolve_order_model(choice, reading, settings.seed), settings)
