"""Selects and filters the sentences of a release."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ..core.errors import InputError, format_suggestions, quote_text
from ..corpus.cells import clear_cells, find_filled_cells
from ..corpus.comments import add_missing_metadata
from ..corpus.sentence import CellIndices, Sentence
from ..formats.inputs import is_path
from ..validation.checked_sentences import SentenceWithReview, select_checked_sentences
from ..validation.enhanced import remove_generated_deps
from .cleaning import clean_sentence, select_sentences, set_public_media_links
from .copies import merge_copies
from .fields import find_speaker_fields, is_public_url
from .privacy import (
    MENTIONS_KEY,
    WORD,
    FieldAction,
    FieldCount,
    PrivacyFilter,
    compile_keep_pattern,
    find_directories,
)
from .speakers import normalize_speaker

log = logging.getLogger("ordersynth")


# If `keep` has this key, the cells that `_find_unconfirmed_predictions` returns are released.
PREDICTIONS_KEY = "predictions"


def _find_unconfirmed_predictions(item: SentenceWithReview) -> CellIndices:
    """Return the word indices of the predicted, unconfirmed LEMMA, XPOS and FEATS cells."""
    filled = find_filled_cells(item.sentence, ["LEMMA", "XPOS", "FEATS"])
    predicted = item.review.predicted_cells
    return {
        column: sorted(set(indices) & set(predicted.get(column, ())))
        for column, indices in filled.items()
    }


def _count_predictions(item: SentenceWithReview) -> int:
    return sum(map(len, _find_unconfirmed_predictions(item).values()))


def _remove_predictions(item: SentenceWithReview) -> SentenceWithReview:
    return item._replace(sentence=clear_cells(item.sentence, _find_unconfirmed_predictions(item)))


class ProjectTexts(NamedTuple):
    """States that the input files are a project's texts, of which none is a copy of another."""

    excluded_paths: frozenset[str]  # The resolved paths of the texts to withhold.


class ReleaseContent:
    """The deduplicated input sentences of a release, and those selected for it."""

    def __init__(
        self,
        sentences: Iterable[Sentence],
        keep: Sequence[str],
        path: object,
        texts: ProjectTexts | None = None,
    ) -> None:
        """Merge and select `sentences`.

        Args:
            sentences: All input sentences. Even an omitted one supplies its speaker's name.
            keep: As for `release`.
            path: The input, for error messages.
            texts: The excluded texts, if the sentences come from a project.
        """
        sentences = list(sentences)
        self._keep = keep
        corpus = merge_copies(sentences, is_project=texts is not None)
        select_checked_sentences(corpus.items, path)  # Raises if no sentence is checked.
        self.copy_count = len(sentences) - len(corpus.items)
        self.conflicts = list(corpus.conflicts.values())
        self.selected_indices = corpus.selected_indices
        self.excluded_count = 0  # The confirmed sentences of the excluded texts.
        if texts:
            self._exclude_texts(corpus.items, texts, path)
        if not self.selected_indices:
            raise InputError(
                f"the copies of every confirmed sentence differ, as in {self.conflicts[0].format()}"
            )
        self.selected = [corpus.items[index] for index in self.selected_indices]
        self._prediction_count = sum(map(_count_predictions, self.selected))
        if PREDICTIONS_KEY not in keep:
            self.selected = list(map(_remove_predictions, self.selected))
        selected_by_index = dict(zip(self.selected_indices, self.selected))
        self.sentences = [
            clean_sentence(selected_by_index.get(index, item).sentence)
            for index, item in enumerate(corpus.items)
        ]
        for index, sentence in zip(self.selected_indices, remove_generated_deps(self.selected)):
            self.sentences[index].deps = sentence.deps
        speaker_fields = [field for s in sentences for field in find_speaker_fields(s)]
        names = (normalize_speaker(field.value) for field in speaker_fields if field.value)
        self.speakers = list(dict.fromkeys(names))
        self.has_real_names = any(field.key in keep for field in speaker_fields)

    def _exclude_texts(
        self, items: Sequence[SentenceWithReview], texts: ProjectTexts, path: object
    ) -> None:
        is_excluded = cache(lambda text_path: os.path.realpath(text_path) in texts.excluded_paths)
        indices = [i for i in self.selected_indices if not is_excluded(items[i].sentence.path)]
        self.excluded_count = len(self.selected_indices) - len(indices)
        self.selected_indices = indices
        if not indices:
            message = "every confirmed sentence is in a text that the release excludes"
            raise InputError(message, path if is_path(path) else None)

    def filter_sentences(
        self, pseudonyms: Mapping[str, str], media_url: str | None
    ) -> tuple[list[Sentence], list[FieldCount]]:
        """Return the selected sentences as they are released, and the action counts by field.

        `media_url` is as for `release`. If it is not public, `InputError` is raised.
        """
        privacy_filter = PrivacyFilter(
            {} if self.has_real_names else pseudonyms, self._keep, find_directories(self.sentences)
        )
        selected = select_sentences(self.sentences, self.selected_indices)
        if media_url:
            if not is_public_url(media_url) or "?" in media_url:
                raise InputError(
                    "media_url must be a public web directory, such as https://example.org/audio, "
                    f"but is {quote_text(media_url, 100)}"
                )
            selected = [set_public_media_links(sentence, media_url) for sentence in selected]
        filtered = map(privacy_filter.filter_sentence, selected)
        sentences = list(add_missing_metadata(filtered, rename_duplicates=True))
        field_counts = privacy_filter.field_counts
        if self._prediction_count:
            action = FieldAction.RELEASED if PREDICTIONS_KEY in self._keep else FieldAction.WITHHELD
            field_counts.append(
                FieldCount(WORD, PREDICTIONS_KEY, action, self._prediction_count, is_optional=True)
            )
        keys = {MENTIONS_KEY, PREDICTIONS_KEY, *(count.key for count in field_counts)}
        for key in self._keep:
            if not any(map(compile_keep_pattern([key]).fullmatch, keys)):
                hint = format_suggestions(key, sorted(keys))
                log.warning(
                    "warning: --keep %s matches no releasable key.%s", quote_text(key), hint
                )
        return sentences, field_counts
