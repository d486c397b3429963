"""Recovers each sentence's split and each speaker's pseudonym from the previous release.

No table of names and no key is stored. A speaker gets the pseudonym that the same sentences have in
the previous release, so the input and that release suffice to keep the pseudonyms stable.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

from ..corpus.comments import get_sent_id
from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from .directory import ReleaseDirectory
from .matching import BY_ID_OR_TEXT, SentenceKey, is_similar, match_sentences
from .privacy import PrivacyFilter, find_directories
from .speakers import PLACEHOLDER_PSEUDONYM, PSEUDONYM, PSEUDONYM_PREFIX, NameReplacer, get_speakers

_MAX_SENTENCES_PER_SPEAKER = 10  # The number of sentence ids that the manifest stores.
_MASK = "\0"


def _mask_pseudonyms(text: str) -> str:
    """Return `text` with `_MASK` in place of each pseudonym and any `_` after it."""
    return PSEUDONYM.sub(_MASK, text).replace(f"{_MASK}_", _MASK)


class ReleaseHistory:
    """Matches the input sentences with those of the previous release."""

    def __init__(
        self, directory: ReleaseDirectory, sentences: Sequence[Sentence], speakers: Sequence[str]
    ) -> None:
        """Match `sentences`, which are all input sentences, ignoring the names of `speakers`."""
        self._manifest = directory.manifest
        self._sentences = sentences
        self._speakers = speakers
        placeholders = dict.fromkeys(speakers, PLACEHOLDER_PSEUDONYM)
        self._name_replacer = NameReplacer(placeholders)
        self._filter = PrivacyFilter(placeholders, (), find_directories(sentences))
        self._previous = [
            (sentence, split)
            for name, split in directory.previous_files.items()
            for sentence in directory.read_sentences(name)
        ]
        self._previous_ids = {
            str(sentence.get_comment("sent_id")) for sentence, _ in self._previous
        }
        self._previous_keys = [self._get_key(sentence) for sentence, _ in self._previous]
        self._input_keys = list(map(self._get_key, sentences)) if self._previous else []
        matches = match_sentences(self._previous_keys, self._input_keys, BY_ID_OR_TEXT)
        self._previous_index_by_input = {
            new: old
            for new, old in matches.items()
            if is_similar(self._input_keys[new].text, self._previous_keys[old].text)
        }

    def _mask_id(self, sent_id: str) -> str:
        return _mask_pseudonyms(self._filter.filter_identifier(_mask_pseudonyms(sent_id)))

    def _get_key(self, sentence: Sentence) -> SentenceKey:
        """Return a key that is equal for an input sentence and its pseudonymized version."""
        pseudonymized, _ = self._name_replacer.replace_mentions(sentence)
        text = get_sentence_characters(pseudonymized)
        sent_id = self._mask_id(get_sent_id(sentence))
        return SentenceKey(sent_id, _mask_pseudonyms(text))

    def get_previous_split(self, index: int, released_id: str) -> str | None:
        """Return the split in which the sentence at `index` was last released, if any."""
        if index in self._previous_index_by_input:
            _, split = self._previous[self._previous_index_by_input[index]]
            return split
        # An id in the previous data files belongs to another sentence, since this one has no match.
        return None if released_id in self._previous_ids else self._manifest.splits.get(released_id)

    def find_missing_ids(self) -> list[str]:
        """Return the ids of the released sentences that the input no longer has in any form."""
        matched_indices = set(self._previous_index_by_input.values())
        texts = {key.text for key in self._input_keys}
        # A sentence that was joined to its predecessor is contained in an extended sentence.
        extended_text = "".join(
            self._input_keys[new].text
            for new, old in sorted(self._previous_index_by_input.items())
            if self._input_keys[new].text != self._previous_keys[old].text
        )
        missing_ids = (
            str(self._previous[index][0].get_comment("sent_id"))
            for index, key in enumerate(self._previous_keys)
            if not (index in matched_indices or key.text in texts or key.text in extended_text)
        )
        # An id that the manifest lacks is from an interrupted release.
        return [sent_id for sent_id in missing_ids if sent_id in self._manifest.splits]

    def count_withdrawn(self, selected_indices: Sequence[int]) -> int:
        """Return how many released sentences are still in the input, but are not selected."""
        return len(self._previous_index_by_input.keys() - set(selected_indices))

    def assign_pseudonyms(self, selected_indices: Sequence[int]) -> dict[str, str]:
        """Return the pseudonym of each speaker, ordered by its number. No number is used twice.

        Each sentence votes for a (name, pseudonym) pair. Votes from the previous data files take
        precedence over votes from the manifest. A selected speaker who gets no pseudonym from the
        votes gets a new number.
        """
        has_real_names = self._manifest.has_real_names
        stored_pseudonyms = defaultdict(list)  # By masked sent_id and word count.
        for pseudonym, word_counts in self._manifest.speakers.items():
            for sent_id, word_count in word_counts.items():
                if has_real_names or sent_id not in self._previous_ids:
                    stored_pseudonyms[self._mask_id(sent_id), word_count].append(pseudonym)
        released_votes: Counter[tuple[str, str]] = Counter()
        stored_votes: Counter[tuple[str, str]] = Counter()
        speakers = list(map(get_speakers, self._sentences)) if self._speakers else []
        for index, names in enumerate(speakers):
            if index in self._previous_index_by_input and not has_real_names:
                previous_sentence, _ = self._previous[self._previous_index_by_input[index]]
                released_votes.update(zip(names, get_speakers(previous_sentence)))
            elif names and stored_pseudonyms:
                sentence = self._sentences[index]
                stored_key = (self._mask_id(get_sent_id(sentence)), len(sentence))
                candidates = stored_pseudonyms.get(stored_key, ())
                stored_votes.update((names[0], pseudonym) for pseudonym in candidates)
        pseudonyms: dict[str, str] = {}
        for (name, value), _ in (*released_votes.most_common(), *stored_votes.most_common()):
            if PSEUDONYM.fullmatch(value) and value not in pseudonyms.values():
                pseudonyms.setdefault(name, value)
        used_numbers = map(_get_pseudonym_number, (*self._manifest.speakers, *pseudonyms.values()))
        numbers = count(max(used_numbers, default=0) + 1)
        selected_names = (
            name for index in selected_indices if speakers for name in speakers[index]
        )
        for name in selected_names:
            if name not in pseudonyms:
                pseudonyms[name] = f"{PSEUDONYM_PREFIX}{next(numbers)}"
        ordered = dict(sorted(pseudonyms.items(), key=lambda item: _get_pseudonym_number(item[1])))
        return ordered | {
            name: PLACEHOLDER_PSEUDONYM for name in self._speakers if name not in ordered
        }

    def _is_safe_to_retain(self, sent_id: str) -> bool:
        """Return whether `sent_id` contains no speaker's name and no local directory."""
        return self._mask_id(sent_id) == _mask_pseudonyms(sent_id)

    def merge_splits(self, splits: Mapping[str, str], has_real_names: bool) -> dict[str, str]:
        """Return `splits` by id, with the earlier ids that cannot reveal a name."""
        if has_real_names:
            return {**self._manifest.splits, **splits}
        # The name of a speaker who is no longer in the input could not be detected in an id.
        earlier = {} if self._manifest.has_real_names else self._manifest.splits
        retained_ids = filter(
            self._is_safe_to_retain, (key for key in earlier if key not in splits)
        )
        return {sent_id: earlier[sent_id] for sent_id in retained_ids} | dict(splits)

    def merge_speakers(self, pseudonymized: Sequence[Sentence]) -> dict[str, dict[str, int]]:
        """Return the manifest's `speakers`, updated with the `pseudonymized` sentences."""
        current: dict[str, dict[str, int]] = defaultdict(dict)
        for sentence in pseudonymized if self._speakers else ():
            for pseudonym in get_speakers(sentence):
                if len(current[pseudonym]) < _MAX_SENTENCES_PER_SPEAKER:
                    current[pseudonym][str(sentence.get_comment("sent_id"))] = len(sentence)
        earlier = {
            pseudonym: {
                sent_id: word_count
                for sent_id, word_count in word_counts.items()
                if self._is_safe_to_retain(sent_id)
            }
            for pseudonym, word_counts in self._manifest.speakers.items()
        }
        return earlier | current


def _get_pseudonym_number(pseudonym: str) -> int:
    return int(pseudonym.removeprefix(PSEUDONYM_PREFIX))
