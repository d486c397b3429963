"""Merges several annotators' copies of a text, and finds the sentences on which they disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, groupby
from typing import NamedTuple

from ..core.errors import format_path
from ..corpus.cells import FIELD_BY_COLUMN, get_normalized_column
from ..corpus.comments import normalize_sentence
from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from ..validation.checked_sentences import SentenceWithReview, review_sentences
from .cleaning import has_boundary_comment
from .fields import Category, parse_attribute, parse_comment
from .matching import BY_ID_AND_TEXT, BY_ID_OR_TEXT, SentenceKey, match_sentences

_COMPARED_CATEGORIES = (Category.TRANSCRIPTION, Category.ANNOTATION)


class CopyConflict(NamedTuple):
    """A sentence whose confirmed copies differ."""

    sent_id: str
    locations: Sequence[str]  # The file and the line of each copy.
    differences: Sequence[str]  # Such as `HEAD of word 3`.

    def format(self) -> str:
        return f"{self.sent_id} ({', '.join(self.locations)}): {', '.join(self.differences)}"


def _get_manual_values(item: SentenceWithReview) -> dict[str, str]:
    """Return the cells that are not predictions, the glosses and the translations.

    The keys are descriptions such as `HEAD of word 3`.
    """
    sentence = normalize_sentence(item.sentence)
    values = {}
    for column in FIELD_BY_COLUMN:
        predicted_indices = set(item.review.predicted_cells.get(column, ()))
        for index, cell in enumerate(get_normalized_column(sentence, column)):
            if index not in predicted_indices:
                values[f"{column} of word {index + 1}"] = cell
    fields = [("", parse_comment(line)) for line in sentence.comments]
    for word_id, cell in enumerate(sentence.misc, 1):
        fields += [(f" of word {word_id}", parse_attribute(part)) for part in cell.split("|")]
    for suffix, field in fields:
        if field.category in _COMPARED_CATEGORIES:
            values[field.key + suffix] = field.value
    return values


def _find_differences(first: SentenceWithReview, second: SentenceWithReview) -> list[str]:
    first_forms = normalize_sentence(first.sentence).forms
    second_forms = normalize_sentence(second.sentence).forms
    if list(first_forms) != list(second_forms):
        return ["the words"]
    first_values, second_values = _get_manual_values(first), _get_manual_values(second)
    return [key for key, value in first_values.items() if second_values.get(key, value) != value]


def _merge_cells(base: SentenceWithReview, other: SentenceWithReview) -> SentenceWithReview:
    """Return `base`, with each predicted cell replaced by that of `other` if that is manual."""
    sentence = replace(base.sentence)
    predicted = dict(base.review.predicted_cells)
    for column, indices in base.review.predicted_cells.items():
        other_predicted_indices = set(other.review.predicted_cells.get(column, ()))
        cells = list(getattr(sentence, FIELD_BY_COLUMN[column]))
        for index in set(indices) - other_predicted_indices:
            cells[index] = getattr(other.sentence, FIELD_BY_COLUMN[column])[index]
        setattr(sentence, FIELD_BY_COLUMN[column], cells)
        predicted[column] = [index for index in indices if index in other_predicted_indices]
    return SentenceWithReview(sentence, base.review._replace(predicted_cells=predicted))


def _split_sources(
    sentences: Sequence[Sentence], is_in_draft: bool
) -> Iterator[list[SentenceWithReview]]:
    """Yield the sentences of each source: a file, or its part up to a repeated sent_id."""
    for _, group in groupby(sentences, lambda sentence: sentence.path):
        # Each file is reviewed alone, so that copies without ids get the same generated ids.
        items: dict[str, SentenceWithReview] = {}
        for item in review_sentences(group, is_in_draft, skips_unconfirmed=True):
            if (sent_id := str(item.sentence.get_comment("sent_id"))) in items:
                yield list(items.values())
                items = {}
            items[sent_id] = item
        yield list(items.values())


def _match_source(
    keys: Sequence[SentenceKey], source_keys: Sequence[SentenceKey], text_sets: Sequence[set[str]]
) -> dict[int, int]:
    """Map indices of `source_keys` to indices of `keys`.

    Args:
        keys: The keys of the sentences of all earlier sources.
        source_keys: The keys of the sentences of the new source.
        text_sets: The sentence texts of each earlier source.
    """
    matches = match_sentences(keys, source_keys, BY_ID_AND_TEXT)
    # Unrelated texts share ids such as `1`, so an id or a text alone matches only between copies.
    texts = {key.text for key in source_keys}
    # Two sources are copies if they share more than half of the texts of the smaller source.
    copies = (other for other in text_sets if 2 * len(other & texts) > min(len(other), len(texts)))
    copied_texts = set[str]().union(*copies)
    copied_indices = {index for index, key in enumerate(keys) if key.text in copied_texts}
    old_indices = sorted(copied_indices - set(matches.values()))
    new_indices = [index for index in range(len(source_keys)) if index not in matches]
    inexact_matches = match_sentences(
        [keys[i] for i in old_indices], [source_keys[i] for i in new_indices], BY_ID_OR_TEXT
    )
    return matches | {new_indices[new]: old_indices[old] for new, old in inexact_matches.items()}


def _group_copies(
    sentences: Sequence[Sentence], is_project: bool
) -> list[list[SentenceWithReview]]:
    """Return the copies of each sentence, in text order."""
    keys: list[SentenceKey] = []
    groups: list[list[SentenceWithReview]] = []
    text_sets: list[set[str]] = []
    seen_texts: set[str] = set()
    for items in _split_sources(sentences, is_in_draft=is_project):
        source_keys = [
            SentenceKey(str(s.get_comment("sent_id")), get_sentence_characters(s)) for s, _ in items
        ]
        texts = {key.text for key in source_keys}
        may_be_copy = not (is_project or texts.isdisjoint(seen_texts))
        matches = _match_source(keys, source_keys, text_sets) if may_be_copy else {}
        seen_texts |= texts
        text_sets.append(texts)
        if not matches:
            # The source is a new text, so it is appended. A new file starts a new document.
            first = items[0].sentence
            is_new_file = first.path != groups[-1][0].sentence.path if groups else is_project
            if is_new_file and not has_boundary_comment(first, "newdoc"):
                first = replace(first, comments=["# newdoc", *first.comments])
            keys += source_keys
            groups += [
                [SentenceWithReview(first, items[0].review)],
                *([item] for item in items[1:]),
            ]
            continue
        # An unmatched sentence is inserted after the last match that precedes it. Its position is
        # halfway between two indices, and the stable sort keeps the order of equal positions.
        entries = [(float(index), *entry) for index, entry in enumerate(zip(keys, groups))]
        position = min(matches.values()) - 0.5
        for index, (key, item) in enumerate(zip(source_keys, items)):
            if index in matches:
                groups[matches[index]].append(item)
                position = matches[index] + 0.5
            else:
                entries.append((position, key, [item]))
        entries.sort(key=lambda entry: entry[0])
        keys, groups = [key for _, key, _ in entries], [group for _, _, group in entries]
    return groups


class Corpus(NamedTuple):
    """The input sentences after their copies have been merged."""

    items: list[SentenceWithReview]
    conflicts: dict[int, CopyConflict]  # By index in `items`.

    @property
    def selected_indices(self) -> list[int]:
        """The indices of the sentences to release."""
        return [
            i for i, item in enumerate(self.items) if item.is_checked and i not in self.conflicts
        ]


def merge_copies(sentences: Sequence[Sentence], is_project: bool = False) -> Corpus:
    """Return each sentence once, in its confirmed version if it has one.

    If `is_project`, each file is the draft of a distinct text, even if it repeats other sentences.
    """
    corpus = Corpus([], {})
    for index, copies in enumerate(_group_copies(sentences, is_project)):
        confirmed = [item for item in copies if item.is_checked]
        merged = (confirmed or copies)[0]
        pairs = combinations(confirmed, 2)
        differences = dict.fromkeys(
            difference for pair in pairs for difference in _find_differences(*pair)
        )
        if differences:
            locations = [
                f"{format_path(sentence.path)}:{sentence.line}" for sentence, _ in confirmed
            ]
            sent_id = str(merged.sentence.get_comment("sent_id"))
            corpus.conflicts[index] = CopyConflict(sent_id, locations, list(differences))
        else:
            for other in confirmed[1:]:
                merged = _merge_cells(merged, other)
        corpus.items.append(merged)
    return corpus
