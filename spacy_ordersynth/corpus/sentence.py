"""Defines the sentence type that every part of the package shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import NamedTuple

MAX_SENTENCE_WORDS = 100_000
MISSING_HEAD = -1  # In a partial tree, the head of a word that has none yet.

# Columns of the rows that hold multiword tokens and empty nodes.
ID, FORM, DEPS, MISC = 0, 1, 8, 9


class _IntegerStringCache(dict[int, str]):
    """Caches the decimal string of each integer."""

    def __missing__(self, number: int) -> str:
        self[number] = str(number)
        return self[number]


# A lookup is several times faster than str(), which is measurable on a whole corpus.
ID_STRINGS = _IntegerStringCache({MISSING_HEAD: "_"})


# A set of cells, as a map from a column name, such as HEAD, to word indices.
CellIndices = Mapping[str, Sequence[int]]
NO_CELLS: CellIndices = {}


class CellOrigin(StrEnum):
    """Identifies the source of a cell's value. A model trains on all cells except `MODEL` ones."""

    FILE = "file"
    PERSON = "person"
    RULE = "rule"
    MODEL = "model"


class Provenance(NamedTuple):
    """Records where a sentence's annotation came from, while the sentence is being drafted."""

    predicted_cells: CellIndices = NO_CELLS  # The cells that a model has written already.
    position: str = ""  # The sentence's position in an earlier draft.
    # The value of its `SentenceStatus`; "gold" if it came annotated, in the gold or in the text; or
    # "" if it is redraftable.
    status: str = ""
    saved_sentence: Sentence | None = None  # The user's version, if it must be output unchanged.
    # The cells that a person or a rule has set, even to `_`: by column, and then by word.
    fixed_cells: Mapping[str, Mapping[int, CellOrigin]] = {}
    is_amended: bool = False  # A person changed comments or single cells, without confirming it.
    is_other_language: bool = False  # The sentence is gold in a language other than the text's.


@dataclass(slots=True)
class Sentence:
    """Holds a sentence as CoNLL-U columns. Word i (from 0) has the id i + 1.

    `heads` holds ids, with 0 for a root, and is empty when there is no tree. Multiword tokens and
    empty nodes are rows of ten strings. `entity_fields` is the `global.Entity` header in force.
    `trailer` has the comments that end the file, if this is its last sentence.
    """

    forms: Sequence[str]
    lemmas: Sequence[str]
    upos: Sequence[str]
    xpos: Sequence[str]
    feats: Sequence[str]
    heads: Sequence[int]
    deprels: Sequence[str]
    deps: Sequence[str]
    misc: Sequence[str]
    comments: list[str] = field(default_factory=list)
    multiword_tokens: list[list[str]] = field(default_factory=list)
    empty_nodes: list[list[str]] = field(default_factory=list)
    entity_fields: str = ""
    path: str = ""
    line: int = 0
    trailer: str = ""
    provenance: Provenance = field(default=Provenance(), compare=False)

    def __len__(self) -> int:
        return len(self.forms)

    @classmethod
    def from_words(
        cls,
        forms: Sequence[str],
        upos: Sequence[str] = (),
        heads: Sequence[int] = (),
        deprels: Sequence[str] = (),
    ) -> Sentence:
        """Return a sentence whose other columns are empty."""
        blank = ("_",) * len(forms)
        return cls(forms, blank, upos or blank, blank, blank, heads, deprels or blank, blank, blank)

    @property
    def is_tagged(self) -> bool:
        return any(tag != "_" for tag in self.upos)

    @property
    def has_morphology(self) -> bool:
        """Tell whether any word has a lemma, XPOS or FEATS."""
        return {*self.lemmas, *self.xpos, *self.feats} != {"_"}

    def with_tree(self, heads: Sequence[int], deprels: Sequence[str]) -> Sentence:
        """Return the sentence with a new tree, and without the enhanced graph of the old one."""
        return replace(self, heads=heads, deprels=deprels, deps=("_",) * len(self), empty_nodes=[])

    def without_tree(self) -> Sentence:
        """Return the sentence without HEAD, DEPREL and the enhanced graph."""
        return self.with_tree((), ("_",) * len(self))

    def get_digest_content(self) -> list[object]:
        """Return the fields that `compute_digest` reads: all but the location in a file."""
        return [getattr(self, f.name) for f in fields(self) if f.name not in ("path", "line")]

    def get_comment(self, key: str) -> str | None:
        """Return the value of the comment `# key = value`."""
        for line in self.comments:
            if key in line and "=" in line and parse_comment_key(line) == key:
                return line.partition("=")[2].lstrip()
        return None


# A model is run on this sentence when it is loaded, so that an error is attributed to its file.
SMOKE_TEST_SENTENCE = Sentence.from_words(["a"], ["X"])


def parse_comment_key(line: str) -> str:
    """Return the key of the comment `# key = value`."""
    return line[1:].partition("=")[0].strip()


def parse_token_range(token: list[str]) -> tuple[int, int]:
    """Return the first and last word id of a multiword token."""
    first, _, last = token[ID].partition("-")
    return int(first), int(last)


def parse_node_id(node_id: str) -> tuple[int, int]:
    """Return an id such as `7` or `7.10` as a sortable pair of integers."""
    word, _, empty_node_number = node_id.partition(".")
    return int(word), int(empty_node_number or 0)


def get_misc_value(misc: str, key: str) -> str | None:
    """Return the value of an attribute in a MISC column."""
    prefix = key + "="
    return next((part[len(prefix) :] for part in misc.split("|") if part.startswith(prefix)), None)


def set_misc_value(misc: str, key: str, value: str | None) -> str:
    """Return `misc` with the attribute `key` set to `value`, or removed if `value` is None.

    The other attributes keep their order. A new attribute is inserted alphabetically.
    """
    prefix = key + "="
    parts = [] if misc == "_" else misc.split("|")
    kept = [part for part in parts if not part.startswith(prefix)]
    if value is not None:
        existing_indices = (i for i, part in enumerate(parts) if part.startswith(prefix))
        later_indices = (i for i, part in enumerate(parts) if part.lower() > prefix.lower())
        kept.insert(next(existing_indices, next(later_indices, len(kept))), prefix + value)
    return "|".join(kept) or "_"
