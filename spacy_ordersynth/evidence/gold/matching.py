"""Decides which gold sentences replace which sentences of the text.

Sentences with identical characters match first. Next come matches that split or join sentences, and
then matches that differ slightly in spelling. Such a near match changes the user's text, so it
requires evidence that the gold was made from this text. Among several trees for one sentence, a
manual tree takes precedence over a parser's, and then the latest takes precedence.
"""

import logging
import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

from ...core.plurals import format_count
from ...corpus.cells import FIELD_BY_COLUMN, get_normalized_column
from ...corpus.comments import format_locations
from ...corpus.sentence import Sentence
from ...corpus.spacing import get_sentence_characters
from .spelling import (
    SentenceSequenceIndex,
    compute_edit_sizes,
    count_near_match_edits,
    get_normalized_characters,
)

log = logging.getLogger("ordersynth")


_MAX_JOINED_SENTENCES = 12  # The longest span of the text whose boundaries the gold may move.
_MAX_LISTED_CONFLICTS = 5
_EDGE_LENGTH = 4  # A near match has the same id, or this many equal characters at one end.
# The fraction of characters that may differ in a near match.
_TOLERANCE_SAME_ID = 0.3
_TOLERANCE_SAME_POSITION = 0.15
_AUTHOR_KEYS = ("user_id", "annotator", "user", "author")
# Matches an author that is a program, such as `parser`, `udpipe-2.12` or `my_model`.
_PARSER_NAME = re.compile(r"(.*[\W_])?(parser|model|auto(matic)?|udpipe|stanza)([\W_].*)?", re.I)


class GoldMatch(NamedTuple):
    """The gold sentences that replace `text_sentence_count` consecutive sentences of the text."""

    text_sentence_count: int
    gold_sentences: Sequence[Sentence]
    is_repeat: bool = False  # Whether the gold annotates another occurrence of the sentence.


class _TreePriority(NamedTuple):
    """The sort key by which one tree for a sentence takes precedence over another."""

    is_manual: bool
    is_validated: bool  # It is from the `validated` author or directory of ArboratorGrew.
    timestamp: float  # 0 if the sentence has none.


class _NearCandidate(NamedTuple):
    """A possible near match. Candidates are tried in the order of the first three fields."""

    edit_count: int
    lacks_id: bool
    text_index: int
    match: GoldMatch


def get_tree_priority(sentence: Sentence) -> _TreePriority:
    """Return the precedence that an annotation tool's comments give to the sentence's tree."""
    # ArboratorGrew exports one directory per author.
    directory_name = PurePath(sentence.path).parent.name
    author = next(filter(None, map(sentence.get_comment, _AUTHOR_KEYS)), None)
    is_automatic = _PARSER_NAME.fullmatch(author) if author else directory_name == "parser"
    timestamp = re.match(r"[0-9]{1,15}", sentence.get_comment("timestamp") or "")
    return _TreePriority(
        is_manual=not is_automatic,
        is_validated=(author or directory_name) == "validated",
        timestamp=float(timestamp[0]) if timestamp else 0.0,
    )


def _join_forms(sentence: Sentence) -> str:
    return "\t".join(sentence.forms)


def _is_same_annotation(first: Sentence, second: Sentence) -> bool:
    return all(
        list(get_normalized_column(first, column)) == list(get_normalized_column(second, column))
        for column in FIELD_BY_COLUMN
    )


def _is_respelling(first: Sentence, second: Sentence) -> bool:
    """Return whether two sentences with the same id could be versions of one sentence."""
    characters = get_normalized_characters(first)
    max_edits = max(1, _TOLERANCE_SAME_POSITION * len(characters))
    return compute_edit_sizes(characters, get_normalized_characters(second), max_edits) is not None


class GoldMatcher:
    """Matches gold sentences to a text, which it iterates over several times.

    Attributes:
        matches: Each match, keyed by the index of its first sentence in the text.
        training_sentences: The gold without the trees that others superseded.
        unmatched_sentences: The gold sentences that the text lacks.
    """

    def __init__(
        self, gold: Sequence[Sentence], text: Iterable[Sentence], may_retokenize: bool
    ) -> None:
        self.matches: dict[int, GoldMatch] = {}
        self._text = text
        self._may_retokenize = may_retokenize
        self._gold_index_by_object_id = {id(sentence): index for index, sentence in enumerate(gold)}
        self._superseded_by: dict[int, Sentence] = {}  # Keyed by object id.
        self._respelled: list[Sentence] = []
        with_forms = [sentence for sentence in gold if set(sentence.forms) != {"_"}]
        self._gold = self._select_latest_versions(with_forms)

        self._match_exactly()
        if may_retokenize and self._get_unmatched_gold():
            for index, match in self._find_resegmented_matches(get_sentence_characters):
                self._add_unless_outranked(index, match)
        if self._get_unmatched_gold():
            self._match_approximately()

        self.unmatched_sentences = self._get_unmatched_gold()
        self._conflicts = [s for s in gold if self._is_conflicting(s)]
        self.training_sentences = [s for s in gold if id(s) not in self._superseded_by]

    def _select_best_tree(self, candidates: Sequence[Sentence]) -> Sentence:
        """Choose among trees for one sentence. Timestamps count only if all trees have one."""
        if len(candidates) == 1:
            return candidates[0]
        has_timestamps = all(get_tree_priority(sentence).timestamp for sentence in candidates)

        def get_sort_key(sentence: Sentence) -> tuple[_TreePriority, int]:
            priority = get_tree_priority(sentence)
            if not has_timestamps:
                priority = priority._replace(timestamp=0.0)
            return priority, self._gold_index_by_object_id[id(sentence)]

        return max(candidates, key=get_sort_key)

    def _is_conflicting(self, sentence: Sentence) -> bool:
        winner = self._superseded_by.get(id(sentence))
        return winner is not None and not _is_same_annotation(sentence, winner)

    def _select_latest_versions(self, gold: Sequence[Sentence]) -> list[Sentence]:
        """Keep one of the sentences that have the same id and nearly the same spelling."""
        by_id: dict[str, list[Sentence]] = defaultdict(list)
        for sentence in gold:
            sentence_id = sentence.get_comment("sent_id")
            versions = by_id[sentence_id] if sentence_id else []
            earlier = next((other for other in versions if _is_respelling(other, sentence)), None)
            if earlier is None:
                versions.append(sentence)
            elif self._select_best_tree([earlier, sentence]) is earlier:
                self._superseded_by[id(sentence)] = earlier
            else:
                self._superseded_by[id(earlier)] = sentence
                versions[:] = [sentence if other is earlier else other for other in versions]
        return [sentence for sentence in gold if id(sentence) not in self._superseded_by]

    def _get_unmatched_gold(self) -> list[Sentence]:
        used = {
            id(sentence) for match in self.matches.values() for sentence in match.gold_sentences
        }
        return [s for s in self._gold if id(s) not in used and id(s) not in self._superseded_by]

    def _match_exactly(self) -> None:
        """Match the sentences that have identical forms or identical characters."""
        groups: dict[str, list[Sentence]] = defaultdict(list)
        for sentence in self._gold:
            groups[get_sentence_characters(sentence)].append(sentence)
        key_by_forms = {_join_forms(s): key for key, group in groups.items() for s in group}

        occurrences: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for index, sentence in enumerate(self._text if groups else ()):
            sentence_id = sentence.get_comment("sent_id") or str(index + 1)
            key = key_by_forms.get(_join_forms(sentence))
            if key is None:
                characters = get_sentence_characters(sentence)
                if characters in groups:
                    gold_ids = {gold.get_comment("sent_id") for gold in groups[characters]}
                    if self._may_retokenize or sentence_id in gold_ids:
                        key = characters
            if key is not None:
                occurrences[key].append((index, sentence_id))
        for key, group in groups.items():
            self._assign_trees(group, occurrences[key])

    def _assign_trees(self, group: list[Sentence], occurrences: list[tuple[int, str]]) -> None:
        """Assign the best tree to each occurrence, or a manual tree with the occurrence's id."""
        best = self._select_best_tree(group)
        by_id = {sentence.get_comment("sent_id"): sentence for sentence in group}
        has_id_match = any(sentence_id in by_id for _, sentence_id in occurrences)
        used_object_ids = set() if occurrences else {id(best)}
        for occurrence_index, (index, sentence_id) in enumerate(occurrences):
            is_id_match = sentence_id in by_id and len(occurrences) > 1
            has_manual_tree = is_id_match and get_tree_priority(by_id[sentence_id]).is_manual
            gold = by_id[sentence_id] if has_manual_tree else best
            is_repeat = sentence_id not in by_id and (has_id_match or occurrence_index > 0)
            self.matches[index] = GoldMatch(1, [gold], is_repeat)
            used_object_ids.add(id(gold))
        self._superseded_by |= {
            id(sentence): best for sentence in group if id(sentence) not in used_object_ids
        }

    def _find_resegmented_matches(
        self, get_characters: Callable[[Sentence], str]
    ) -> Iterator[tuple[int, GoldMatch]]:
        """Yield the text index and the match wherever the gold has moved sentence boundaries."""
        unmatched_object_ids = set(map(id, self._get_unmatched_gold()))
        sequence_index = SentenceSequenceIndex(self._gold, get_characters)
        remaining = map(get_characters, self._text)
        lookahead = deque(islice(remaining, _MAX_JOINED_SENTENCES))
        index = 0
        while lookahead:
            matches = (GoldMatch(*span) for span in sequence_index.find_matches(lookahead))
            resegmented = (
                match
                for match in matches
                # A one-to-one match moves no boundary.
                if match.text_sentence_count + len(match.gold_sentences) > 2
                and unmatched_object_ids & set(map(id, match.gold_sentences))
            )
            match = next(resegmented, None)
            if match:
                yield index, match
            for _ in range(match.text_sentence_count if match else 1):
                index += 1
                lookahead.popleft()
                lookahead.extend(islice(remaining, 1))

    def _add_unless_outranked(self, index: int, match: GoldMatch) -> None:
        """Add `match` at `index`, unless an overlapping match has a tree of higher priority."""
        indices = [i for i in range(index, index + match.text_sentence_count) if i in self.matches]
        overlapping_gold = [
            sentence for i in indices for sentence in self.matches[i].gold_sentences
        ]
        best = self._select_best_tree([*overlapping_gold, *match.gold_sentences])
        if not any(gold is best for gold in match.gold_sentences):
            return
        for covered_index in indices:
            del self.matches[covered_index]
        self.matches[index] = match
        self._superseded_by |= {
            id(s): match.gold_sentences[0]
            for s in self._get_unmatched_gold()
            if s in overlapping_gold
        }

    def _get_covered_indices(self) -> set[int]:
        return {
            first + i
            for first, match in self.matches.items()
            for i in range(match.text_sentence_count)
        }

    def _find_near_candidates(self) -> Iterator[_NearCandidate]:
        """Yield the similarly spelled pairs of an unmatched text sentence and gold sentence."""
        gold_by_key: dict[tuple[str, str | None], list[tuple[Sentence, str]]] = defaultdict(list)
        for gold in self._get_unmatched_gold():
            characters = get_normalized_characters(gold)
            text = "".join((gold.get_comment("text") or "").split())
            for key in _get_lookup_keys(characters, gold.get_comment("sent_id"), text):
                gold_by_key[key].append((gold, characters))

        covered = self._get_covered_indices()
        for index, sentence in enumerate(self._text):
            if index in covered:
                continue
            characters = get_normalized_characters(sentence)
            explicit_id = sentence.get_comment("sent_id")
            keys = _get_lookup_keys(
                characters, explicit_id or str(index + 1), get_sentence_characters(sentence)
            )
            # A later key overwrites an earlier one, so each gold sentence keeps its strongest key.
            hits = {
                id(gold): (key_type, gold, gold_characters)
                for key_type, value in keys
                for gold, gold_characters in gold_by_key.get((key_type, value), ())
            }
            for key_type, gold, gold_characters in hits.values():
                is_identified = key_type in ("id", "text")
                both_have_ids = explicit_id and gold.get_comment("sent_id")
                if both_have_ids and not (is_identified or self._may_retokenize):
                    continue  # The ids show that these are different sentences.
                if not is_identified:
                    tolerance = None
                elif key_type == "text" or explicit_id:
                    tolerance = _TOLERANCE_SAME_ID
                else:
                    tolerance = _TOLERANCE_SAME_POSITION
                edit_count = count_near_match_edits(characters, gold_characters, tolerance)
                if edit_count is not None:
                    yield _NearCandidate(edit_count, not is_identified, index, GoldMatch(1, [gold]))

    def _match_approximately(self) -> None:
        """Accept near matches greedily, starting with the fewest edits."""
        candidates = list(self._find_near_candidates())
        if self._may_retokenize:
            resegmented = self._find_resegmented_matches(get_normalized_characters)
            candidates += [_NearCandidate(0, True, index, match) for index, match in resegmented]

        unmatched_object_ids = set(map(id, self._get_unmatched_gold()))
        unexplained_object_ids = unmatched_object_ids - {
            id(gold) for candidate in candidates for gold in candidate.match.gold_sentences
        }
        file_sizes = Counter(gold.path for gold in self._gold)
        unexplained_counts = Counter(g.path for g in self._gold if id(g) in unexplained_object_ids)
        text_index_by_gold_index = {
            self._gold_index_by_object_id[id(gold)]: index
            for index, match in self.matches.items()
            for gold in match.gold_sentences
        }
        covered = self._get_covered_indices()
        for _, lacks_id, index, match in sorted(candidates, key=lambda candidate: candidate[:3]):
            first = match.gold_sentences[0]
            gold_index = self._gold_index_by_object_id[id(first)]
            has_matched_neighbour = any(
                text_index_by_gold_index.get(gold_index + step) == index + step for step in (-1, 1)
            )
            # The file annotates this text if at least half of its sentences match, or nearly match.
            is_file_from_text = 2 * unexplained_counts[first.path] <= file_sizes[first.path]
            indices = set(range(index, index + match.text_sentence_count))
            gold_object_ids = set(map(id, match.gold_sentences))
            is_available = gold_object_ids <= unmatched_object_ids and covered.isdisjoint(indices)
            if is_available and (is_file_from_text or has_matched_neighbour or not lacks_id):
                self.matches[index] = match
                self._respelled += match.gold_sentences
                covered |= indices
                unmatched_object_ids -= gold_object_ids

    def log_warnings(self) -> None:
        """Warn of conflicting trees for one sentence, and of near matches."""
        for superseded in self._conflicts[:_MAX_LISTED_CONFLICTS]:
            log.warning(
                "%s and %s are two trees for one sentence. The second is learned and written.",
                format_locations([superseded]),
                format_locations([self._superseded_by[id(superseded)]]),
            )
        if len(self._conflicts) > _MAX_LISTED_CONFLICTS:
            unlisted_count = len(self._conflicts) - _MAX_LISTED_CONFLICTS
            pairs = format_count(unlisted_count, "more pair")
            log.warning("The same kind of conflict is in %s of trees.", pairs)
        if self._respelled:
            log.warning(
                "Of the gold's sentences, %s slightly from the text in spelling. The gold's "
                "spelling is written (%s).",
                format_count(len(self._respelled), "differs", "differ"),
                format_locations(self._respelled),
            )


def _get_lookup_keys(
    characters: str, sentence_id: str | None, text: str
) -> list[tuple[str, str | None]]:
    """Return the keys by which near matches are found, from the weakest to the strongest."""
    return [
        ("start", characters[:_EDGE_LENGTH]),
        ("end", characters[-_EDGE_LENGTH:]),
        ("id", sentence_id),
        ("text", text),
    ]
