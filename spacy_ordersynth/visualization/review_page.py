"""The HTML page for reviewing a draft: its summary, word order and uncertain cells."""

from collections.abc import Sequence
from html import escape

from ..components.parser.decoding import PredictedTrees
from ..components.protocol import DraftedSentence
from ..core.plurals import format_count
from ..corpus.comments import get_sent_id
from ..reordering import typology
from .html_page import render_html_document, render_word_order_section
from .sentence_diagram import UNCERTAINTY_LEGEND, get_uncertainty_class, render_sentence
from .summary import DraftSummary

_MAX_DIAGRAM_WORDS = 300

_BADGES = {
    "edited": "You edited this",
    "untracked": "You edited this",
    "confirmed": "You confirmed this",
    "gold": "From your gold",
    "unrecorded": "Kept, and not learned",
}


def _render_example(example: DraftedSentence) -> str:
    sentence = example.sentence
    css_classes: dict[tuple[int, str], str] = {}
    uncertain_counts = []
    for column, probs, noun in (
        ("HEAD", example.head_probs, "head"),
        ("UPOS", example.tag_probs, "tag"),
        ("FEATS", example.feats_probs, "feature set"),
    ):
        classes = enumerate(map(get_uncertainty_class, probs.tolist()))
        if uncertain_cells := {(word, column): name for word, name in classes if name}:
            css_classes |= uncertain_cells
            uncertain_counts.append(format_count(len(uncertain_cells), noun))
    note = f"{format_count(len(sentence), 'word')}."
    if uncertain_counts:
        *leading, last = uncertain_counts
        listing = f"{', '.join(leading)} and {last}" if leading else last
        note += f" Check {listing}."
    diagram = '<p class="note">It is too long to draw.</p>'
    if len(sentence) <= _MAX_DIAGRAM_WORDS:
        diagram = render_sentence(sentence, css_classes)
    sent_id = escape(get_sent_id(sentence))
    status = sentence.provenance.status
    badge = f' <span class="badge">{_BADGES[status]}</span>' if status else ""
    heading = f'<h3>Sentence <bdi>{sent_id}</bdi>{badge} <span class="note">{note}</span></h3>'
    card_class = "example persons" if status else "example"
    return f'<div class="{card_class}">{heading}{diagram}</div>'


def render_review_page(
    title: str, summary: DraftSummary, sample: PredictedTrees, examples: Sequence[DraftedSentence]
) -> str:
    """Return the HTML page with `summary`, the word order of `sample`, and `examples`."""
    findings = typology.compute_word_order_findings(sample.to_forest(), sample.head_probs)
    trees = "".join(map(_render_example, examples))
    return render_html_document(
        title,
        f"{summary.to_html()}{render_word_order_section(findings)}<h2>Sentences</h2>"
        f'<p class="note">These are the first {len(examples)}. {UNCERTAINTY_LEGEND} '
        f"Green cards are your own work.</p>{trees}",
    )
