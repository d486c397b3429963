"""Defines the jobs `inspect` and `report`, which show what an order model does."""

from collections.abc import Sequence
from typing import Any

from ..corpus.forest import Forest
from ..corpus.sampling import sample_sentences
from ..corpus.sentence import Sentence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, get_input_name, open_sentences
from ..reordering.inference.expectations import ShapeTables
from ..reordering.model import OrderModel, build_direction_table
from ..reordering.settings import DEFAULT_SOURCE_WORDS, FitSettings
from ..reordering.summary import build_direction_rows
from ..reordering.typology import get_word_order_findings
from ..visualization.reordering_report import ReorderingReport
from .inputs.targets import check_fit_settings, load_target, load_target_tags

_FIT_ONLY_OPTIONS = (
    "method", "constraints", "exclude", "always_reorder", "steps", "rate", "batch_size", "restarts",
    "l2",
)  # fmt: skip


def describe(
    model: OrderModel,
    *,
    on: SentenceInput | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> dict[str, Any]:
    """Describe an order model, as `inspect --json` does.

    Args:
        model: The order model.
        on: A treebank to compute the statistics on, instead of the trees that `model` was fitted
            on.
        reading: The options for reading input files.

    Returns:
        The model's components, head directions, word order, settings and provenance.

    Raises:
        InputError: `on` is malformed.
    """
    directions = model.directions
    source_directions = model.provenance.get("source_directions", {})
    if on is not None:
        forest = Forest.from_sentences(
            sample_sentences(open_sentences(on, Requirement.TREES, reading), DEFAULT_SOURCE_WORDS)
        )
        tables = ShapeTables(forest, model.constraints, model.kinds)
        directions = build_direction_table(
            tables.average_over_components(tables.compute_expected_directions, model.components)
        )
        source_directions = build_direction_table(forest.count_arc_directions())
    components = [
        {"name": component.name, "share": fraction, "keeps_order": component.keeps_order}
        for component, fraction in zip(model.components, model.component_fractions.tolist())
    ]
    return {
        "components": components,
        "relations": build_direction_rows(directions, source_directions),
        "word_order": get_word_order_findings(model.provenance, directions),
        "settings": model.settings,
        "provenance": model.provenance,
    }


def render_report(
    source: SentenceInput,
    target: SentenceInput,
    settings: FitSettings | None = None,
    *,
    model: OrderModel | None = None,
    examples: int = 5,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> str:
    """Render an HTML page that shows a treebank reordered toward a target.

    Args:
        source: The source treebank, as a path or as `TokenList`s.
        target: The target language: any text that `draft` accepts, or the path of a draft model.
        settings: The options for fitting the order model.
        model: The order model to show. By default, one is fitted as in `synth`.
        examples: The number of example trees.
        reading: The options for reading input files.

    Returns:
        The self-contained page.

    Raises:
        InputError: An input is malformed or empty.
    """
    settings = settings or FitSettings()
    max_words = settings.get_max_source_words(has_target=True)
    trees = sample_sentences(
        open_sentences(source, Requirement.TREES, reading), max_words, settings.seed
    )
    if model:
        settings.warn_unused_options(_FIT_ONLY_OPTIONS, "with a model that is fitted already")
        tagged: Sequence[Sentence] = load_target_tags(target, settings, reading)
    else:
        check_fit_settings(settings, has_target=True)
        loaded_target = load_target(target, settings, reading)
        tagged = loaded_target.sentences
        model = loaded_target.fit_order_model(trees)
    source_name = get_input_name(source, "A treebank")
    title = f"{source_name} reordered toward {get_input_name(target, 'the target')}"
    return ReorderingReport(trees, tagged, model, settings).render_page(title, examples)
