"""Measures how well two annotators agree on the sentences that both have confirmed."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import NamedTuple

from ..corpus.cells import get_normalized_column, parse_feats
from ..corpus.comments import get_sent_id
from ..corpus.draft_record.annotators import get_confirming_people
from ..corpus.draft_record.record import is_confirmed
from ..validation.checked_sentences import SentenceWithReview
from .merging.sentence_alignment import align_sentences

_ROOT_INDEX = -1
type Copy = Sequence[SentenceWithReview]  # One annotator's sentences.
type LabelPairCounts = Counter[tuple[str, str]]


class _Word(NamedTuple):
    sent_id: str
    word_id: int
    form: str
    head_index: int  # The index of the head in the aligned run of sentences, or `_ROOT_INDEX`.
    labels: Mapping[str, str]  # By column. A column that a model filled is absent.


class LabelAgreement(NamedTuple):
    """The agreement on one column or feature."""

    word_count: int
    agreement: float  # The percentage of words with the same label.
    kappa: float | None  # None if both annotators use one and the same label throughout.


class Disagreement(NamedTuple):
    """A pair of labels that the annotators gave to the same words, and the first such word."""

    column: str
    first: str
    second: str
    word_count: int
    sent_id: str
    word_id: int
    form: str


def compute_label_agreement(counts: LabelPairCounts) -> LabelAgreement:
    """Return the observed agreement p_o, and kappa = (p_o - p_e) / (1 - p_e) (Cohen 1960).

    p_e is the agreement of two annotators who draw labels independently, at their own rates.
    """
    total = counts.total()
    first_counts, second_counts = Counter[str](), Counter[str]()
    for (first, second), count in counts.items():
        first_counts[first] += count
        second_counts[second] += count
    observed = sum(counts[label, label] for label in first_counts) / total
    expected = sum(first_counts[label] * second_counts[label] for label in first_counts) / total**2
    kappa = (observed - expected) / (1 - expected) if expected < 1 else None
    return LabelAgreement(total, 100 * observed, kappa)


def _iter_words(sentences: Sequence[SentenceWithReview]) -> Iterator[_Word]:
    offset = 0
    for sentence, review in sentences:
        columns = {
            column: get_normalized_column(sentence, column)
            for column in ("UPOS", "DEPREL", "LEMMA", "FEATS")
        }
        predicted = {column: set(review.predicted_cells.get(column, ())) for column in columns}
        sent_id = get_sent_id(sentence)
        for index, (form, head) in enumerate(zip(sentence.forms, sentence.heads)):
            labels = {
                name: cells[index]
                for name, cells in columns.items()
                if index not in predicted[name]
            }
            head_index = offset + head - 1 if head else _ROOT_INDEX
            yield _Word(sent_id, index + 1, form, head_index, labels)
        offset += len(sentence)


def _align_words(first: Sequence[_Word], second: Sequence[_Word]) -> dict[int, int]:
    """Map indices of `first` to indices of `second`, by the longest runs of equal forms."""
    first_forms, second_forms = (
        [word.form.casefold() for word in side] for side in (first, second)
    )
    blocks = SequenceMatcher(None, first_forms, second_forms, autojunk=False).get_matching_blocks()
    return {block.a + n: block.b + n for block in blocks for n in range(block.size)}


@dataclass
class AgreementCounts:
    """Running totals over the sentences that both annotators have confirmed."""

    sentence_count: int = 0  # In the first annotator's segmentation.
    shared_count: int = 0  # The sentences that are left out, since both copies have the same work.
    checked_counts: list[int] = field(default_factory=lambda: [0, 0])  # In each copy alone.
    first_people: set[str] = field(default_factory=set)
    second_people: set[str] = field(default_factory=set)
    token_count: int = 0  # The words of both annotators together.
    aligned_count: int = 0
    same_head_count: int = 0
    same_arc_count: int = 0  # The head and the universal relation are the same.
    label_pairs: dict[str, LabelPairCounts] = field(default_factory=lambda: defaultdict(Counter))
    # The first word with each (column, first annotator's label, second annotator's label).
    _examples: dict[tuple[str, str, str], _Word] = field(default_factory=dict)

    def add_sentences(self, first: Copy, second: Copy) -> None:
        """Count two annotations of the same text."""
        first_words, second_words = list(_iter_words(first)), list(_iter_words(second))
        alignment = _align_words(first_words, second_words)
        self.sentence_count += len(first)
        self.token_count += len(first_words) + len(second_words)
        self.aligned_count += len(alignment)
        head_alignment = alignment | {_ROOT_INDEX: _ROOT_INDEX}
        for first_index, second_index in alignment.items():
            word, other = first_words[first_index], second_words[second_index]
            if head_alignment.get(word.head_index) == other.head_index:
                relations = {w.labels["DEPREL"].partition(":")[0] for w in (word, other)}
                self.same_head_count += 1
                self.same_arc_count += len(relations) == 1
            for column in word.labels.keys() & other.labels.keys():
                self._add_labels(column, word, word.labels[column], other.labels[column])

    def _add_labels(self, column: str, word: _Word, first: str, second: str) -> None:
        if column == "LEMMA" and "_" in (first, second):  # An omitted lemma is no disagreement.
            return
        self.label_pairs[column][first, second] += 1
        self._examples.setdefault((column, first, second), word)

    def get_feature_pairs(self) -> dict[str, LabelPairCounts]:
        """Return the pairs of values of each feature, with `_` for a word that lacks it."""
        cell_pairs = [
            (parse_feats(first), parse_feats(second), count)
            for (first, second), count in self.label_pairs.get("FEATS", Counter()).items()
        ]
        names = {name for first, second, _ in cell_pairs for name in (*first, *second)}
        pairs: dict[str, LabelPairCounts] = {name: Counter() for name in sorted(names)}
        for name, counts in pairs.items():
            for first, second, count in cell_pairs:
                counts[first.get(name, "_"), second.get(name, "_")] += count
        return pairs

    def list_disagreements(self) -> list[Disagreement]:
        """Return the disagreements on tags, relations, lemmas and features, commonest first."""
        counts = Counter[tuple[str, str, str]]()
        examples: dict[tuple[str, str, str], _Word] = {}
        for (column, first, second), word in self._examples.items():
            keys = [(column, first, second)]
            if column == "FEATS":
                first_feats, second_feats = parse_feats(first), parse_feats(second)
                keys = [
                    (name, first_feats.get(name, "_"), second_feats.get(name, "_"))
                    for name in {**first_feats, **second_feats}
                ]
            for key in keys:
                _, first_label, second_label = key
                if first_label != second_label:
                    counts[key] += self.label_pairs[column][first, second]
                    examples.setdefault(key, word)
        ranked = sorted(counts, key=lambda key: (-counts[key], key))
        ranked_examples = ((key, examples[key]) for key in ranked)
        return [
            Disagreement(*key, counts[key], word.sent_id, word.word_id, word.form)
            for key, word in ranked_examples
        ]


def _get_people(sentences: Iterable[SentenceWithReview]) -> set[str]:
    return {name for item in sentences for name in get_confirming_people(item.sentence)}


def _is_supplied_to_draft(item: SentenceWithReview) -> bool:
    """Return whether a checked sentence of a draft came with its tree, and nobody confirmed it."""
    return item.review.status.is_redraftable


def count_agreement(texts: Iterable[tuple[Copy, Copy]]) -> AgreementCounts:
    """Compare the two copies of each of `texts`, on the sentences that are checked in both.

    A sentence that both copies have from the same person, or from the draft's input, is not two
    annotations, and is left out. If only one name occurs at all, two people may share it.
    """
    counts = AgreementCounts()
    names: set[str] = set()
    runs: list[tuple[list[SentenceWithReview], list[SentenceWithReview]]] = []
    for first, second in texts:
        confirmed = (sentence for sentence, _ in [*first, *second] if is_confirmed(sentence))
        names.update(*(get_confirming_people(sentence) or [""] for sentence in confirmed))
        for index, copy in enumerate((first, second)):
            counts.checked_counts[index] += sum(item.is_checked for item in copy)
        groups = align_sentences([s for s, _ in first], [s for s, _ in second])
        for group in groups:
            first_run = [first[index] for index in group.old_indices]
            second_run = [second[index] for index in group.new_indices]
            if all(item.is_checked for item in [*first_run, *second_run]):
                runs.append((first_run, second_run))
    for first_run, second_run in runs:
        first_people, second_people = _get_people(first_run), _get_people(second_run)
        has_one_author = len(names) > 1 and first_people and first_people == second_people
        if has_one_author or all(map(_is_supplied_to_draft, [*first_run, *second_run])):
            counts.shared_count += len(first_run)
            continue
        counts.first_people |= first_people - second_people or first_people
        counts.second_people |= second_people - first_people or second_people
        counts.add_sentences(first_run, second_run)
    return counts
