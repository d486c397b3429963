"""Finds the sentences of a draft that a merge conflict spans, and compares its versions."""

from contextlib import suppress
from itertools import takewhile

from ..core.errors import InputError
from ..corpus.spacing import get_sentence_characters
from ..projects.merging.conflict_differences import ConflictComparison
from ..projects.merging.conflicts import parse_version, read_conflict
from .draft_corpus import DraftCorpus
from .draft_entry import DraftEntry
from .sentence_version import SentenceVersion


def find_conflict_span(corpus: DraftCorpus, entry: DraftEntry) -> list[DraftEntry]:
    """Return `entry` with the adjacent sentences that the versions of its conflict cover."""
    conflict = read_conflict(entry.sentence)
    if not (conflict and conflict.choice):
        return [entry]
    stored_sentences = set()
    with suppress(InputError):
        stored_sentences = {
            (sentence.get_comment("sent_id"), get_sentence_characters(sentence))
            for text in conflict.versions
            for sentence in parse_version(text)
        }

    def is_covered(other: DraftEntry) -> bool:
        if other_conflict := read_conflict(other.sentence):
            return other_conflict.versions == conflict.versions
        # A person may have confirmed this part of the conflict already.
        return (other.sent_id, get_sentence_characters(other.sentence)) in stored_sentences

    text = corpus.get_text(entry.sent_id)
    index = text.get_index(entry.sent_id)
    before = list(takewhile(is_covered, reversed(text.entries[:index])))
    return [*reversed(before), entry, *takewhile(is_covered, text.entries[index + 1 :])]


def compare_conflict(corpus: DraftCorpus, version: SentenceVersion) -> ConflictComparison | None:
    """Return the versions and differences of the conflict in `version`, or None if it has none."""
    if not (conflict := read_conflict(version.entry.sentence)):
        return None
    entries = find_conflict_span(corpus, version.entry)
    sentences = [entry.sentence for entry in entries]
    index = entries.index(version.entry)
    sentences[index] = version.sentence
    return ConflictComparison(conflict, sentences, index)
