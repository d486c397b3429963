"""The sentence versions that clients have been shown, so that an edit applies to what was seen."""

from collections import OrderedDict
from typing import NamedTuple

from .sentence_version import SentenceVersion
lazy from .redrafter import Redrafter

# This alias is evaluated on demand. With a direct annotation, `NamedTuple` would import the model.
type PinnedRedrafter = Redrafter | None

MAX_VERSION_COUNT = 300
_MAX_CLIENT_COUNT = 16  # Each client may keep an earlier model in memory.


class OpenSentence(NamedTuple):
    """The sentence that a client has open, with the model that is pinned to it.

    Its cells therefore change with edits, rules and the word list, but not with other training.
    """

    version: SentenceVersion
    redrafter: PinnedRedrafter
    evidence_key: object  # Of the rules and the word list that `version` was drafted with.


class ShownVersions:
    """Least-recently-used caches of each client's open sentence and recent versions."""

    def __init__(self) -> None:
        self._versions: OrderedDict[tuple[str, str], SentenceVersion] = OrderedDict()
        self._open_sentences: OrderedDict[str, OpenSentence] = OrderedDict()

    def __len__(self) -> int:
        return len(self._versions)

    def add_version(self, client: str, version: SentenceVersion) -> None:
        """Record that `client` has been sent `version`."""
        key = client, version.revision
        self._versions[key] = version
        self._versions.move_to_end(key)
        if len(self._versions) > MAX_VERSION_COUNT:
            self._versions.popitem(last=False)

    def open_sentence(self, client: str, sentence: OpenSentence) -> None:
        """Record that `client` now has `sentence` open."""
        self.add_version(client, sentence.version)
        self._open_sentences[client] = sentence
        self._open_sentences.move_to_end(client)
        if len(self._open_sentences) > _MAX_CLIENT_COUNT:
            self._open_sentences.popitem(last=False)

    def close_sentence(self, client: str) -> None:
        self._open_sentences.pop(client, None)

    def get_open_sentence(self, client: str) -> OpenSentence | None:
        return self._open_sentences.get(client)

    def get_last_sent_id(self) -> str:
        """Return the id of the sentence that any client opened last, or ""."""
        last = next(reversed(self._open_sentences.values()), None)
        return last.version.sent_id if last else ""

    def find_version(self, client: str, sent_id: str, revision: str) -> SentenceVersion | None:
        """Return the version `revision` of the sentence `sent_id`, if it is still cached."""
        sentence = self.get_open_sentence(client)
        is_open = sentence and sentence.version.revision == revision
        version = (
            sentence.version if sentence and is_open else self._versions.get((client, revision))
        )
        return version if version and version.sent_id == sent_id else None
