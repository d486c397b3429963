"""Merges a revised source into its draft, passage by passage."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, groupby
from typing import NamedTuple

from ...components.tokenizer.retokenization import join_sentence_texts
from ...core.errors import InputError
from ...corpus.cells import clear_cells
from ...corpus.comments import get_sent_id, set_comment
from ...corpus.draft_record.record import REREAD_KEY, remove_record_comments, set_draft_record
from ...corpus.draft_record.review import review_sentence
from ...corpus.draft_record.status import ReviewState, SentenceStatus
from ...corpus.sentence import MISSING_HEAD, Provenance, Sentence, parse_comment_key
from ...corpus.spacing import get_sentence_characters
from ...formats.conllu.syntax import format_sentence
from ...operations.predicted_cells import clear_predicted_cells
from ...validation.checked_sentences import SentenceWithReview
from ..merging.cell_merge import IncompatibleWordsError
from ..merging.conflicts import read_conflict
from ..merging.sentence_cells import Author, extract_cells
from ..merging.text_merge import RegionKey, assign_regions
from ..merging.three_way import merge_order
from ..set_aside import SetAsideStore
from .alignment import match_source_sentences
from .resegmentation import copy_boundaries, has_same_boundaries
from .sentence_merge import WORDS_CHANGED, merge_source_sentence

_BOUNDARIES_CHANGED = "the source changed the sentence boundaries"


class SourceText(NamedTuple):
    """The sentences of a source, as its reader returns them."""

    sentences: Sequence[Sentence]
    is_raw: bool  # A tokenizer chose the words and the sentence boundaries.


class _Passage(NamedTuple):
    """The shortest run of text that has whole sentences in all three versions."""

    imported: list[Sentence]
    draft: list[Sentence]
    source: list[Sentence]


def format_id_prefix(name: str) -> str:
    """Return the prefix of sentence ids for the text `name`. An id has no space and no slash."""
    return "_".join(name.replace("/", "-").split()) + "-"


def _copy_ids(sentences: Iterable[Sentence], originals: Iterable[Sentence]) -> list[Sentence]:
    pairs = zip(sentences, originals, strict=True)
    return [set_comment(sentence, "sent_id", get_sent_id(other)) for sentence, other in pairs]


def _reserve_id(stem: str, used_ids: set[str]) -> str:
    """Return the first of `stem`, `stem.2`, … that is not in `used_ids`, and add it there."""
    candidates = chain([stem], (f"{stem}.{suffix}" for suffix in count(2)))
    used_ids.add(sent_id := next(other for other in candidates if other not in used_ids))
    return sent_id


def assign_sentence_ids(
    source: Sequence[Sentence], old: Sequence[Sentence], name: str, used_ids: set[str]
) -> list[Sentence]:
    """Give each sentence of `source` its id in `old`, or an id that is added to `used_ids`.

    A new id is the source's own. It starts with the text's `name` if it is a number, or if the
    source shares ids with another text. An inserted sentence with a number or a used id is named
    after its predecessor instead, as in `7.2`. The provenance gets the position for the record.
    """
    old_indices = match_source_sentences(old, source)
    old_ids = list(map(get_sent_id, old))
    prefix, last_matched_index = format_id_prefix(name), max(old_indices, default=-1)
    if old:
        uses_prefix = all(sent_id.startswith(prefix) for sent_id in old_ids)
    else:
        uses_prefix = not used_ids.isdisjoint(map(get_sent_id, source))
    used_ids.update(old_ids)
    predecessor_id = ""
    results = []
    for index, sentence in enumerate(source):
        sent_id = get_sent_id(sentence)
        if index in old_indices:
            sent_id = predecessor_id = old_ids[old_indices[index]]
        else:
            is_number = not any(map(str.isalpha, sent_id))
            if is_number or (uses_prefix and not sent_id.startswith(prefix)):
                sent_id = prefix + sent_id
            if index < last_matched_index and (is_number or sent_id in used_ids):
                sent_id = predecessor_id or f"{prefix}0"
            sent_id = _reserve_id(sent_id, used_ids)
        position = f"{index + 1}+" if index + 1 < len(source) else str(index + 1)
        sentence = replace(sentence, provenance=Provenance(position=position))
        results.append(set_comment(sentence, "sent_id", sent_id))
    return results


def has_manual_work(sentence: Sentence) -> bool:
    """Tell whether a draft sentence has anything that reading its source would not restore."""
    review = review_sentence(sentence, is_in_draft=True)
    manual_heads = set(clear_cells(sentence, review.predicted_cells).heads) - {MISSING_HEAD}
    return review.status is not SentenceStatus.UNTOUCHED or bool(manual_heads)


def _has_open_choice(sentence: Sentence) -> bool:
    """Tell whether `sentence` has a conflict that is settled by choosing a whole version."""
    conflict = read_conflict(sentence)
    return bool(conflict and conflict.choice)


def _resegment_source(
    sentences: Sequence[Sentence], template: Sequence[Sentence]
) -> list[Sentence]:
    """Return the source's `sentences` with the boundaries and the ids of `template`."""
    with_heads = list(map(clear_predicted_cells, sentences))
    return _copy_ids(map(clear_predicted_cells, copy_boundaries(with_heads, template)), template)


def _unconfirm(sentence: Sentence) -> Sentence:
    """Replace the record of `sentence` by a provenance in which the manual cells are fixed."""
    review = review_sentence(sentence, is_in_draft=True)
    cells = extract_cells(SentenceWithReview(sentence, review))
    fixed = defaultdict(list)
    for (word, column), cell in cells.cells.items():
        if cell.author is Author.PERSON:
            fixed[column].append(word.start)
    provenance = review._replace(fixed_cells=fixed).to_provenance()
    sentence = clear_cells(sentence, {"DEPS": review.predicted_cells.get("DEPS", ())})
    return replace(
        sentence, comments=remove_record_comments(sentence.comments), provenance=provenance
    )


def _resegment_draft(sentences: Sequence[Sentence], template: Sequence[Sentence]) -> list[Sentence]:
    """Return the draft's `sentences` with the boundaries of `template`, marked for rereading."""
    results = []
    for sentence in _copy_ids(
        copy_boundaries(list(map(_unconfirm, sentences)), template), template
    ):
        provenance = sentence.provenance
        fixed = {column: list(cells) for column, cells in provenance.fixed_cells.items()}
        state = ReviewState(
            SentenceStatus.AMENDED, provenance.predicted_cells, provenance.position, fixed
        )
        sentence = set_comment(sentence, REREAD_KEY, _BOUNDARIES_CHANGED)
        results.append(set_draft_record(replace(sentence, provenance=Provenance()), state))
    return results


class SourceMerge:
    """The merge of one text.

    Creating it sets aside the work that the source has dropped. `merge` is a separate step, so that
    a sentence that has moved to another source finds its work there.

    Attributes:
        counts: The number of sentences that are `added`, `changed`, `removed`, `restored` or
            `postponed`.
    """

    def __init__(
        self,
        name: str,
        imported: Sequence[Sentence] | None,
        draft: Sequence[Sentence],
        source: SourceText,
        set_aside: SetAsideStore,
    ) -> None:
        """Align the three versions.

        Args:
            name: The name of the text.
            imported: The source's previous version, or None if it is unknown.
            draft: The text's present sentences.
            source: The source's present version, after `assign_sentence_ids`.
            set_aside: The project's store, which receives and returns work.
        """
        self.counts: Counter[str] = Counter()
        self._name, self._is_raw, self._set_aside = name, source.is_raw, set_aside
        self._is_base_known = imported is not None
        base = draft if imported is None else imported
        self._align(base, draft, source.sentences)
        if imported and (separated := self._undo_joins_of_separated_sentences()):
            self._align(base, separated, source.sentences)
        for passage in self._passages.values():
            if passage.imported and not passage.source:
                self.counts["removed"] += len(passage.draft)
                for sentence in filter(has_manual_work, passage.draft):
                    set_aside.add_dropped(name, sentence)

    def _align(self, *versions: Sequence[Sentence]) -> None:
        """Divide the imported version, the draft and the source into passages, and order them."""
        keys = assign_regions(*versions)
        self._passages: dict[RegionKey, _Passage] = defaultdict(lambda: _Passage([], [], []))
        for version_index, (sentences, version_keys) in enumerate(zip(versions, keys)):
            for sentence, key in zip(sentences, version_keys):
                self._passages[key][version_index].append(sentence)
        imported_order, self._draft_order, self._source_order = (
            list(dict.fromkeys(version_keys)) for version_keys in keys
        )
        self._order = merge_order(imported_order, self._source_order, self._draft_order)
        self._source_run_counts = Counter(key for key, _ in groupby(keys[2]))

    def _undo_joins_of_separated_sentences(self) -> list[Sentence] | None:
        """Return the draft without any join across which the source has put other sentences."""
        if max(self._source_run_counts.values()) == 1:
            return None
        sentences = []
        for key in self._draft_order:
            imported, draft, _ = self._passages[key]
            if self._source_run_counts[key] > 1:
                self._set_aside_old_versions(draft)
                with suppress(IncompatibleWordsError, InputError):
                    draft = _resegment_draft(draft, imported)
            sentences += draft
        return sentences

    def _create_undrafted(self, sentence: Sentence, reread_reason: str = "") -> Sentence:
        """Return a source sentence with the record of an untouched draft."""
        predicted = {"FORM": range(len(sentence))} if self._is_raw else {}
        status = SentenceStatus.AMENDED if reread_reason else SentenceStatus.UNTOUCHED
        if reread_reason:
            sentence = set_comment(sentence, REREAD_KEY, reread_reason)
        return set_draft_record(
            sentence, ReviewState(status, predicted, sentence.provenance.position)
        )

    def _is_source_unchanged(self, passage: _Passage) -> bool:
        """In raw text, only the characters count, since the tokenizer changes with the lexicon."""

        def get_content(sentences: Sequence[Sentence]) -> object:
            if not self._is_raw:
                return list(map(format_sentence, sentences))
            lines = (line for sentence in sentences for line in sentence.comments)
            comments = [
                line for line in lines if parse_comment_key(line) not in ("sent_id", "text")
            ]
            return join_sentence_texts(sentences), comments

        return self._is_base_known and get_content(passage.imported) == get_content(passage.source)

    def _merge_work(self, passage: _Passage) -> list[Sentence]:
        """Give the three versions the same boundaries, and merge them sentence by sentence."""
        base = passage.imported if self._is_base_known else []
        draft, source = passage.draft, passage.source
        if base:
            keeps_draft_boundaries = has_same_boundaries(source, base)
        else:
            texts = {"".join(map(get_sentence_characters, version)) for version in (draft, source)}
            keeps_draft_boundaries = len(texts) == 1
        has_discarded_work = not (keeps_draft_boundaries or has_same_boundaries(draft, source))
        if has_discarded_work:
            draft = _resegment_draft(draft, source)
        bases = _resegment_source(base, draft) if base else [None] * len(draft)
        results = [
            merge_source_sentence(old, SentenceWithReview(own, review_sentence(own, True)), new)
            for old, own, new in zip(bases, draft, _resegment_source(source, draft))
        ]
        if has_discarded_work or any(result.has_discarded_work for result in results):
            self._set_aside_old_versions(passage.draft)
        return [result.sentence for result in results]

    def _set_aside_old_versions(self, sentences: Iterable[Sentence]) -> None:
        for sentence in filter(has_manual_work, sentences):
            self._set_aside.add_old_version(self._name, sentence)

    def _merge_passage(self, passage: _Passage) -> list[Sentence]:
        if not passage.source:
            return [] if passage.imported else passage.draft
        if passage.imported and self._is_source_unchanged(passage):
            passage.source[:] = passage.imported
            return passage.draft
        if self._is_base_known and passage.imported and any(map(_has_open_choice, passage.draft)):
            # Choosing a stored version would undo the source's changes, so they are imported later.
            self.counts["postponed"] += len(passage.source)
            passage.source[:] = passage.imported
            return passage.draft
        if passage.imported and not passage.draft:  # A person has deleted the passage.
            return []
        if passage.draft:
            self.counts["changed"] += len(passage.source) if self._is_base_known else 0
        elif restored := self._set_aside.take_dropped(self._name, passage.source[0]):
            self.counts["restored"] += 1
            passage.draft.append(restored)
        else:
            self.counts["added"] += len(passage.source)
        if not passage.imported and len(passage.draft) == len(passage.source):
            passage.source[:] = _copy_ids(passage.source, passage.draft)
        if not any(map(has_manual_work, passage.draft)):
            return list(map(self._create_undrafted, passage.source))
        with suppress(IncompatibleWordsError, InputError):
            return self._merge_work(passage)
        self._set_aside_old_versions(passage.draft)
        return [self._create_undrafted(sentence, WORDS_CHANGED) for sentence in passage.source]

    def merge(self) -> tuple[list[Sentence], list[Sentence]]:
        """Return the text's new sentences, which may need drafting, and the imported version."""
        merged = [s for key in self._order for s in self._merge_passage(self._passages[key])]
        return merged, [s for key in self._source_order for s in self._passages[key].source]
