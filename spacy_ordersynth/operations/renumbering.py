"""Renumbering and concatenation of words, which preserve their cells and provenance."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..core.errors import InputError, quote_text
from ..corpus.cells import FIELD_BY_COLUMN
from ..corpus.comments import sync_text_comment
from ..corpus.sentence import FORM, MISSING_HEAD, Sentence, parse_token_range
from .predicted_cells import mark_cells_predicted
from .tree_repair import repair_tree

_LINK_ATTRIBUTE_PATTERN = re.compile(r"(^|\|)(Entity|CxnElt|CopyOf|CopiedFrom)=")
_WORD_FIELDS = (*FIELD_BY_COLUMN.values(), "misc")


def build_multiword_token(first: int, last: int, form: str, misc: str = "_") -> list[str]:
    """Return the row of a multiword token that spans the word ids `first` to `last`.

    Raises:
        InputError: If `form` contains whitespace, which UD forbids in a multiword token.
    """
    if len(form.split()) > 1:
        raise InputError(
            f"a multiword token cannot contain a space, but got {quote_text(form)}. "
            "Split the word at the space first"
        )
    return [f"{first}-{last}", form, *"_" * 7, misc]


def find_multiword_token(sentence: Sentence, word_index: int) -> list[str] | None:
    """Return the row of the multiword token that contains `word_index`, or None."""
    ranges = zip(sentence.multiword_tokens, map(parse_token_range, sentence.multiword_tokens))
    return next((token for token, (first, last) in ranges if first <= word_index + 1 <= last), None)


def _check_no_links(sentence: Sentence) -> None:
    """Raise `InputError` if `sentence` refers to word ids outside its HEAD column."""
    has_graph = sentence.empty_nodes or set(sentence.deps) != {"_"}
    if has_graph or any(map(_LINK_ATTRIBUTE_PATTERN.search, sentence.misc)):
        message = "the sentence has an enhanced graph or links in MISC, which this edit would break"
        raise InputError(message)


def renumber_words(
    sentence: Sentence, source_indices: Sequence[int], new_ids: Sequence[int]
) -> Sentence:
    """Return a sentence that is built from selected words of `sentence`.

    The result has no multiword tokens, and may not be a valid tree.

    Args:
        sentence: The original sentence.
        source_indices: For each new word, the index of the original word whose cells it copies.
        new_ids: For each original word, the id of the new word that inherits its dependents, or
            `MISSING_HEAD`.
    """
    _check_no_links(sentence)
    columns = {
        name: [getattr(sentence, name)[old] for old in source_indices] for name in _WORD_FIELDS
    }
    heads = (new_ids[head - 1] if head > 0 else head for head in columns["heads"])
    columns["heads"] = [
        MISSING_HEAD if head == word else head for word, head in enumerate(heads, 1)
    ]
    before = sentence.provenance
    predicted = {
        column: [new for new, old in enumerate(source_indices) if old in words]
        for column, words in before.predicted_cells.items()
    }
    fixed = {
        column: {new: origins[old] for new, old in enumerate(source_indices) if old in origins}
        for column, origins in before.fixed_cells.items()
    }
    provenance = before._replace(predicted_cells=predicted, fixed_cells=fixed)
    result = replace(sentence, multiword_tokens=[], provenance=provenance, **columns)  # type: ignore[arg-type]
    unattached = [word for word, head in enumerate(result.heads) if head == MISSING_HEAD]
    cells = [(index, column) for index in unattached for column in ("HEAD", "DEPREL")]
    return mark_cells_predicted(result, cells)


def shift_token_ids(tokens: Sequence[list[str]], after: int, offset: int) -> list[list[str]]:
    """Return the multiword `tokens` with `offset` added to every id greater than `after`."""
    rows = []
    for token in tokens:
        first, last = (
            word_id + offset if word_id > after else word_id for word_id in parse_token_range(token)
        )
        rows.append([f"{first}-{last}", *token[FORM:]])
    return rows


def concatenate_sentences(first: Sentence, second: Sentence) -> Sentence:
    """Return the words of both sentences with the comments of `first`. The result has two roots."""
    _check_no_links(first)
    _check_no_links(second)
    offset = len(first)
    second = replace(second, heads=[head + offset if head > 0 else head for head in second.heads])
    columns = {name: [*getattr(first, name), *getattr(second, name)] for name in _WORD_FIELDS}
    predicted = {column: list(words) for column, words in first.provenance.predicted_cells.items()}
    for column, words in second.provenance.predicted_cells.items():
        predicted.setdefault(column, []).extend(word + offset for word in words)
    fixed = {column: dict(origins) for column, origins in first.provenance.fixed_cells.items()}
    for column, origins in second.provenance.fixed_cells.items():
        fixed.setdefault(column, {}).update({w + offset: origin for w, origin in origins.items()})
    return replace(
        first,
        multiword_tokens=[
            *first.multiword_tokens,
            *shift_token_ids(second.multiword_tokens, 0, offset),
        ],
        trailer=second.trailer,
        provenance=first.provenance._replace(predicted_cells=predicted, fixed_cells=fixed),
        **columns,  # type: ignore[arg-type]
    )


def finalize_word_edit(sentence: Sentence) -> Sentence:
    """Repair the tree, update the `text` comment, and mark FORM as no longer predicted."""
    predicted = sentence.provenance.predicted_cells
    other_columns = {column: words for column, words in predicted.items() if column != "FORM"}
    sentence = replace(
        sentence, provenance=sentence.provenance._replace(predicted_cells=other_columns)
    )
    return sync_text_comment(repair_tree(sentence))
