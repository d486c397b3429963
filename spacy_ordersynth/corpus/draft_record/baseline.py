"""Reads and writes a sentence's baseline: its cells before a user first changed or confirmed it.

    # draft_baseline = Qx1b-7,c9_Ta0,k2Lm4e,7c211a,,,,,,f14e45
    # draft_replaced = sanu

The baseline measures the accuracy of the first draft, and shows which cells came from the input.
Its fields have one digest for each word (see `cell_digests.py`). They are FORM; the draft's UPOS,
HEAD and DEPREL; and the input's cells in each of `_SOURCE_COLUMNS`. A field is empty if it has no
cell. A joined sentence has the baseline of each part, and each part of a split sentence has the
whole baseline. Words are aligned with the baseline by their forms, so no edit needs to update it.

`draft_replaced` lists the input's values that the user has overwritten, until the sentence is
confirmed. A value is found by its digest.
"""

from collections.abc import Mapping
from itertools import batched
from urllib.parse import unquote

from ..cells import get_normalized_column
from ..comments import remove_comment, set_comment
from ..sentence import CellIndices, CellOrigin, Sentence
from .cell_digests import DIGEST_LENGTH, WordAlignment, digest_cell
from .record import BASELINE_KEY, REPLACED_KEY, SCORE_KEY
from .status import SYNTAX_COLUMNS, SentenceStatus

_SOURCE_COLUMNS = (*SYNTAX_COLUMNS, "FEATS", "XPOS", "LEMMA")
_FIELDS = [
    ("draft", "FORM"),
    *(("draft", column) for column in SYNTAX_COLUMNS),
    *(("source", column) for column in _SOURCE_COLUMNS),
]
_EMPTY_DIGEST = digest_cell("_")


def parse_score_comment(sentence: Sentence) -> tuple[int, int] | None:
    """Return a sentence's confirmation number and correct word count, or None if it has none."""
    numbers = (sentence.get_comment(SCORE_KEY) or "").split()
    is_valid = len(numbers) == 2 and all(n.isdecimal() and len(n) < 10 for n in numbers)
    return (int(numbers[0]), int(numbers[1])) if is_valid else None


def add_baseline(sentence: Sentence, status: SentenceStatus) -> Sentence:
    """Return `sentence` with its present cells as its baseline, unless it has a baseline."""
    # If an untouched sentence has a baseline, it came with the input file, so it is replaced.
    if sentence.get_comment(BASELINE_KEY) and status is not SentenceStatus.UNTOUCHED:
        return sentence
    predicted, fixed = sentence.provenance.predicted_cells, sentence.provenance.fixed_cells
    is_first_draft = (
        status.is_redraftable
        and any(map(predicted.get, SYNTAX_COLUMNS))
        and not any(CellOrigin.PERSON in origins.values() for origins in fixed.values())
    )
    fields = []
    for kind, column in _FIELDS:
        cells = list(get_normalized_column(sentence, column))
        if kind == "source":
            for word_index in (*predicted.get(column, ()), *fixed.get(column, ())):
                cells[word_index] = "_"
            # The origin of a confirmed cell is unknown. Syntax cells count as drafted, since a tree
            # can be drafted again. Other cells count as input, since a lemma may be the only copy
            # of the user's analysis.
            counts_as_input = status is not SentenceStatus.CONFIRMED or column not in SYNTAX_COLUMNS
            is_stored = counts_as_input and set(cells) != {"_"}
        else:
            is_stored = is_first_draft or column == "FORM"
        fields.append("".join(map(digest_cell, cells)) if is_stored else "")
    return set_comment(sentence, BASELINE_KEY, ",".join(fields))


def _parse_baseline(sentence: Sentence) -> Mapping[tuple[str, str], list[str]]:
    """Return the digests of each field, with the parts of a joined sentence concatenated.

    A HEAD field holds word ids of the whole sentence instead of digests.
    """
    fields: dict[tuple[str, str], list[str]] = {field: [] for field in _FIELDS}
    for part in dict.fromkeys((sentence.get_comment(BASELINE_KEY) or "").split()):
        texts = part.split(",")
        word_count = len(texts[0]) // DIGEST_LENGTH
        if len(texts) != len(_FIELDS) or set(map(len, texts)) - {0, word_count * DIGEST_LENGTH}:
            continue  # The part is malformed.
        offset = len(fields["draft", "FORM"])
        head_by_digest = {
            digest_cell(str(head)): str(head + offset if head else 0)
            for head in range(word_count + 1)
        }
        for field, text in zip(_FIELDS, texts):
            digests = list(map("".join, batched(text, DIGEST_LENGTH, strict=True)))
            digests = digests or [_EMPTY_DIGEST] * word_count
            _, column = field
            if column == "HEAD":
                digests = [head_by_digest.get(digest, _EMPTY_DIGEST) for digest in digests]
            fields[field] += digests
    return fields


def _list_replaced_values(sentence: Sentence) -> list[str]:
    return list(map(unquote, (sentence.get_comment(REPLACED_KEY) or "").split(" ")))


class Baseline:
    """The baseline of `sentence`, aligned with its present words."""

    def __init__(self, sentence: Sentence) -> None:
        self._sentence = sentence
        self._fields = _parse_baseline(sentence)
        forms = list(map(digest_cell, sentence.forms))
        self._alignment = WordAlignment(self._fields["draft", "FORM"], forms)

    @property
    def has_first_draft(self) -> bool:
        """Whether the baseline has the tags and the tree of the first draft."""
        tags = self._fields["draft", "UPOS"]
        return any(tags[old] != _EMPTY_DIGEST for old in self._alignment.old_indices.values())

    @property
    def is_later_than_draft(self) -> bool:
        """Whether the baseline was stored when a person had already worked on the sentence."""
        return bool(self._alignment.old_indices) and not self.has_first_draft

    def find_corrected_cells(self) -> CellIndices:
        """Return the tags, heads and relations that are known to differ from the first draft."""
        if not self.has_first_draft:
            return {}
        corrected = {}
        for column in SYNTAX_COLUMNS:
            cells = get_normalized_column(self._sentence, column)
            is_head = column == "HEAD"
            digests = list(
                self._alignment.restore_ids(cells, column) if is_head else map(digest_cell, cells)
            )
            first_digests = self._fields["draft", column]
            corrected[column] = [
                new
                for new, old in self._alignment.old_indices.items()
                if digests[new] != first_digests[old]
            ]
        return corrected

    def count_correct_words(self) -> int | None:
        """Count the words whose UPOS, HEAD and DEPREL are those of the first draft, if known."""
        if not self.has_first_draft:
            return None
        return len(
            set(self._alignment.old_indices).difference(*self.find_corrected_cells().values())
        )

    def find_source_value(self, word_index: int, column: str) -> str | int | None:
        """Return the value that the input gave a cell, or None if it gave none.

        If the overwritten value is no longer stored, the present value is returned.
        """
        digests = self._fields["source", column]
        value = get_normalized_column(self._sentence, column)[word_index]
        old_indices = self._alignment.old_indices
        if word_index not in old_indices:  # A split or joined word may have inherited the cell.
            inherited = {digests[old] for old in self._alignment.get_possible_sources(word_index)}
            return value if digest_cell(value) in inherited - {_EMPTY_DIGEST} else None
        digest = digests[old_indices[word_index]]
        if digest == _EMPTY_DIGEST:
            return None
        if column == "HEAD":
            new_ids = {0: 0} | {old + 1: new + 1 for new, old in old_indices.items()}
            return new_ids.get(int(digest))
        candidates = _list_replaced_values(self._sentence)
        return next((other for other in candidates if digest_cell(other) == digest), value)

    def store_replaced_values(self, previous: Sentence) -> Sentence:
        """Return the sentence with the overwritten input values in its `draft_replaced` comment.

        `previous` is the sentence before the edit, and supplies the newly overwritten values.
        """
        sentence = self._sentence
        candidates = _list_replaced_values(sentence)
        missing_digests: set[str] = set()
        for column in _SOURCE_COLUMNS:
            if column != "HEAD":
                digests = self._fields["source", column]
                cells = get_normalized_column(sentence, column)
                pairs = (
                    (digests[old], cells[new]) for new, old in self._alignment.old_indices.items()
                )
                missing_digests |= {digest for digest, cell in pairs if digest != digest_cell(cell)}
                candidates += get_normalized_column(previous, column)
        missing_digests.discard(_EMPTY_DIGEST)
        values = (v for v in dict.fromkeys(candidates) if digest_cell(v) in missing_digests)
        # Only `%` and spaces are escaped, so that a text search for a value finds this comment too.
        text = " ".join(value.replace("%", "%25").replace(" ", "%20") for value in values)
        return (
            set_comment(sentence, REPLACED_KEY, text)
            if text
            else remove_comment(sentence, REPLACED_KEY)
        )
