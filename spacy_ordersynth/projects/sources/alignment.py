"""Finds which sentences and words of a revised source correspond to those of its old version.

A source's own sentence numbers are useless for this, since most tools renumber after an insertion.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from difflib import SequenceMatcher
from itertools import pairwise, product
from unicodedata import combining, normalize

from ...corpus.comments import SOURCE_ID_KEY, TRANSLATION_COMMENT_PATTERN
from ...corpus.sentence import Sentence, get_misc_value
from ...corpus.spacing import get_sentence_characters

type SentenceFeature = Callable[[Sentence], Hashable]

_MIN_SENTENCE_SIMILARITY = 0.7
_SAME_POSITION_BONUS = 0.25  # For two sentences that follow the same matched sentence.
_MAX_CANDIDATES = 10  # For each new sentence, beside those at its position.
_MAX_WORD_FREQUENCY = 50  # A word in more sentences than this does not select candidates.
_MIN_WORD_SIMILARITY = 0.6
_MIN_GLOBAL_ID_LENGTH = 32  # FLEx's GUIDs are stable. ELAN's short ids may be renumbered.


def _get_glosses(sentence: Sentence) -> tuple[str | None, ...]:
    glosses = tuple(get_misc_value(cell, "Gloss") for cell in sentence.misc)
    return glosses if any(glosses) else ()


def _get_translations(sentence: Sentence) -> tuple[str, ...]:
    return tuple(filter(TRANSLATION_COMMENT_PATTERN.fullmatch, sentence.comments))


def _get_time_and_speaker(sentence: Sentence) -> Hashable:
    timecode = sentence.get_comment("sent_timecode")
    return timecode and (timecode, sentence.get_comment("speaker_id"))


def _get_global_id(sentence: Sentence) -> str:
    source_id = (sentence.get_comment(SOURCE_ID_KEY) or "").partition(" ")[0]
    return source_id if len(source_id) >= _MIN_GLOBAL_ID_LENGTH else ""


def _get_content(sentence: Sentence) -> Hashable:
    features = (get_sentence_characters, _get_glosses, _get_translations, _get_time_and_speaker)
    return tuple(get_feature(sentence) for get_feature in (*features, _get_global_id))


def _fold_spelling(text: str) -> str:
    """Return `text` without case and diacritics."""
    return "".join(char for char in normalize("NFD", text.casefold()) if not combining(char))


def _count_bigrams(sentence: Sentence) -> Counter[tuple[str, str]]:
    return Counter(pairwise(f" {_fold_spelling(get_sentence_characters(sentence))} "))


class _SentenceMatcher:
    """Builds `matches`, which maps new indices to old indices, from the safest criterion down."""

    def __init__(self, old: Sequence[Sentence], new: Sequence[Sentence]) -> None:
        self.matches: dict[int, int] = {}
        self._new_count = len(new)
        self._unmatched_old, self._unmatched_new = dict(enumerate(old)), dict(enumerate(new))

    def _add_match(self, old_index: int, new_index: int) -> None:
        if old_index in self._unmatched_old and new_index in self._unmatched_new:
            self.matches[new_index] = old_index
            del self._unmatched_old[old_index], self._unmatched_new[new_index]

    def _group_unmatched(self, get_feature: SentenceFeature) -> list[dict[Hashable, list[int]]]:
        """Return the unmatched old indices, and the unmatched new indices, by feature value."""
        groups: list[dict[Hashable, list[int]]] = [defaultdict(list), defaultdict(list)]
        for group, sentences in zip(groups, (self._unmatched_old, self._unmatched_new)):
            for index, sentence in sentences.items():
                group[get_feature(sentence)].append(index)
        return groups

    def match_equal(self, get_feature: SentenceFeature) -> None:
        """Match equal values. The context decides between the repetitions of a value."""
        old_indices, new_indices = list(self._unmatched_old), list(self._unmatched_new)
        old_values = list(map(get_feature, self._unmatched_old.values()))
        new_values = list(map(get_feature, self._unmatched_new.values()))
        matcher = SequenceMatcher(None, old_values, new_values, autojunk=False)
        for old_start, new_start, length in matcher.get_matching_blocks():
            for offset in range(length):
                self._add_match(old_indices[old_start + offset], new_indices[new_start + offset])
        old_groups, new_groups = self._group_unmatched(get_feature)  # The moved sentences.
        for value, indices in old_groups.items():
            for old_index, new_index in zip(indices, new_groups[value]):
                self._add_match(old_index, new_index)

    def match_unique(self, get_feature: SentenceFeature) -> None:
        """Match the non-empty values that exactly one old and one new sentence have."""
        old_groups, new_groups = self._group_unmatched(get_feature)
        for value, indices in old_groups.items():
            if value and len(indices) == len(new_groups[value]) == 1:
                self._add_match(indices[0], new_groups[value][0])

    def _find_positional_pairs(self) -> Iterator[tuple[int, int]]:
        """Yield the unmatched pairs at about the same distance after one matched sentence."""
        expected_old_index = gap_start = 0
        for new_index in range(self._new_count):
            if new_index in self.matches:
                expected_old_index = gap_start = self.matches[new_index] + 1
                continue
            for old_index in range(max(gap_start, expected_old_index - 2), expected_old_index + 3):
                if old_index in self._unmatched_old:
                    yield old_index, new_index
            expected_old_index += 1

    def _find_pairs_with_shared_words(self) -> Iterator[tuple[int, int]]:
        old_indices_by_word = defaultdict(list)
        for old_index, sentence in self._unmatched_old.items():
            for word in dict.fromkeys(map(_fold_spelling, sentence.forms)):
                old_indices_by_word[word].append(old_index)
        for new_index, sentence in self._unmatched_new.items():
            shared_word_counts: Counter[int] = Counter()
            for word in dict.fromkeys(map(_fold_spelling, sentence.forms)):
                if len(old_indices_by_word[word]) <= _MAX_WORD_FREQUENCY:
                    shared_word_counts.update(old_indices_by_word[word])
            for old_index, _ in shared_word_counts.most_common(_MAX_CANDIDATES):
                yield old_index, new_index

    def match_similar(self) -> None:
        """Match greedily by the Dice coefficient of the character bigrams."""
        bonuses = dict.fromkeys(self._find_pairs_with_shared_words(), 0.0)
        bonuses |= dict.fromkeys(self._find_positional_pairs(), _SAME_POSITION_BONUS)
        old_bigrams = {i: _count_bigrams(s) for i, s in self._unmatched_old.items()}
        new_bigrams = {i: _count_bigrams(s) for i, s in self._unmatched_new.items()}
        scores = {}
        for (old_index, new_index), bonus in bonuses.items():
            old, new = old_bigrams[old_index], new_bigrams[new_index]
            dice = 2 * (old & new).total() / (old.total() + new.total())
            scores[old_index, new_index] = dice + bonus
        for pair in sorted(scores, key=scores.__getitem__, reverse=True):
            if scores[pair] >= _MIN_SENTENCE_SIMILARITY:
                self._add_match(*pair)


def match_source_sentences(old: Sequence[Sentence], new: Sequence[Sentence]) -> dict[int, int]:
    """Map each index of `new` to the index of the same sentence in `old`, in any spelling."""
    if not (old and new):
        return {}
    matcher = _SentenceMatcher(old, new)
    matcher.match_equal(_get_content)
    matcher.match_equal(get_sentence_characters)
    for get_feature in (_get_global_id, _get_time_and_speaker, _get_glosses, _get_translations):
        matcher.match_unique(get_feature)
    matcher.match_similar()
    return matcher.matches


def is_similar_form(old_form: str, new_form: str) -> bool:
    matcher = SequenceMatcher(None, _fold_spelling(old_form), _fold_spelling(new_form))
    return matcher.ratio() >= _MIN_WORD_SIMILARITY


def is_respelling(old_form: str, new_form: str, old_gloss: object, new_gloss: object) -> bool:
    """Tell whether two forms are one word: by their glosses if both have one, or by similarity."""
    if old_gloss and new_gloss:
        return old_gloss == new_gloss
    return is_similar_form(old_form, new_form)


def restore_old_spellings(old: Sentence, new: Sentence) -> list[str]:
    """Return the forms of `new`, in which each respelled word has its form from `old`."""
    old_glosses, new_glosses = (_get_glosses(s) or [None] * len(s) for s in (old, new))
    forms = list(new.forms)
    matcher = SequenceMatcher(None, old.forms, new.forms, autojunk=False)
    for _, old_start, old_end, new_start, new_end in matcher.get_opcodes():
        if "".join(old.forms[old_start:old_end]) == "".join(new.forms[new_start:new_end]):
            continue  # The words are equal, or only split differently.
        last_old = last_new = -1
        for old_index, new_index in product(range(old_start, old_end), range(new_start, new_end)):
            spellings = old.forms[old_index], new.forms[new_index]
            glosses = old_glosses[old_index], new_glosses[new_index]
            if (
                old_index > last_old
                and new_index > last_new
                and is_respelling(*spellings, *glosses)
            ):
                forms[new_index] = old.forms[old_index]
                last_old, last_new = old_index, new_index
    return forms
