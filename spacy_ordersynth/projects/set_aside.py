"""Keeps the work that no longer fits its source, in `set-aside/NAME.conllu`."""

from collections import defaultdict
from dataclasses import replace

from ..corpus.comments import get_sent_id, remove_comment, set_comment
from ..corpus.sentence import Sentence
from ..corpus.spacing import get_sentence_characters
from ..formats.conllu.syntax import format_sentence
from .project import Project, list_conllu_files
from .text_files import read_sentences, write_sentences

SET_ASIDE_KEY = "set_aside"
_DROPPED = "the source no longer has this sentence"
_OLD_VERSION = "this is the version before the source changed the sentence"
# A shorter sentence may occur in another text by chance, and is restored only in its own text.
_MIN_MOVED_WORDS = 5


class SetAsideStore:
    """The sentences that are set aside in a project. They are never learned or released."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._sentences: dict[str, list[Sentence]] = defaultdict(list)  # By the text's name.
        self._dropped: dict[str, list[tuple[str, Sentence]]] = defaultdict(list)  # By characters.
        self._added: list[tuple[str, Sentence]] = []
        self._restored: list[tuple[str, Sentence]] = []
        for path in list_conllu_files(project.set_aside_directory):
            name = project.get_set_aside_name(path)
            for sentence in read_sentences(path):
                self._insert(name, sentence)

    @property
    def added_count(self) -> int:
        """The number of sentences that were newly set aside, and not restored elsewhere."""
        return sum(entry not in self._restored for entry in self._added)

    def list_sent_ids(self) -> list[str]:
        sentences = (sentence for text in self._sentences.values() for sentence in text)
        return [get_sent_id(sentence) for sentence in sentences]

    def _insert(self, name: str, sentence: Sentence) -> None:
        self._sentences[name].append(sentence)
        if sentence.get_comment(SET_ASIDE_KEY) == _DROPPED:
            self._dropped[get_sentence_characters(sentence)].append((name, sentence))

    def _add(self, name: str, sentence: Sentence, reason: str) -> None:
        sentence = set_comment(replace(sentence, trailer=""), SET_ASIDE_KEY, reason)
        # An interrupted `sync` may have stored the sentence already.
        duplicates = (
            other
            for other in self._sentences[name]
            if other.comments == sentence.comments
            and format_sentence(other) == format_sentence(sentence)
        )
        if not any(duplicates):
            self._insert(name, sentence)
            self._added.append((name, sentence))

    def add_dropped(self, name: str, sentence: Sentence) -> None:
        """Store a sentence that the source of the text `name` no longer has."""
        self._add(name, sentence, _DROPPED)

    def add_old_version(self, name: str, sentence: Sentence) -> None:
        """Store a sentence of which the text `name` keeps only some of the work."""
        self._add(name, sentence, _OLD_VERSION)

    def take_dropped(self, name: str, source_sentence: Sentence) -> Sentence | None:
        """Return the latest work on a sentence that has reappeared in the text `name`, if any."""
        candidates = self._dropped.get(get_sentence_characters(source_sentence), [])
        for index, (owner, sentence) in reversed(list(enumerate(candidates))):
            if owner == name or len(sentence) >= _MIN_MOVED_WORDS:
                self._restored.append(candidates.pop(index))
                return remove_comment(sentence, SET_ASIDE_KEY)
        return None

    def write_additions(self) -> None:
        """Write the added sentences. Call this before they are removed from their texts."""
        for name in dict.fromkeys(name for name, _ in self._added):
            write_sentences(self._project.get_set_aside_path(name), self._sentences[name])

    def write_removals(self) -> None:
        """Remove the restored sentences. Call this after their texts are written."""
        for name, sentence in self._restored:
            self._sentences[name].remove(sentence)
        for name in dict.fromkeys(name for name, _ in self._restored):
            write_sentences(self._project.get_set_aside_path(name), self._sentences[name])
