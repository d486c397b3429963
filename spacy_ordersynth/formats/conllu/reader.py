"""Reads treebanks, and applies the `on_error` policy to the invalid sentences of any reader."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from ...core.errors import InputError, format_path
from ...core.settings import Settings, define_setting
from ...core.text_io import PathLike, read_chunks
from ...corpus.sentence import Sentence
from ...corpus.ud_labels import find_non_ud_relations
from ..tag_map import EMPTY_TAG_MAP, TagMap, UnknownTagsError, read_tag_map
from ..text.layout import CONLLU_LAYOUT, parse_layout_fields
from .blocks import CONLLU_COLUMNS, FileContext, SentenceBlock, split_blocks
from .syntax import parse_block
from .validation import Requirement

log = logging.getLogger("ordersynth")


_DEPREL_SAMPLE_SIZE = 2000
_WARNING_THRESHOLD = 0.02  # A problem is reported if it affects more than this fraction of a file.


@dataclass
class FileStatistics:
    """Holds counts over the sentences of a file."""

    word_count: int = 0
    untagged_word_count: int = 0
    tree_count: int = 0  # Trees of two words or more.
    flat_tree_count: int = 0  # Trees in which every word is a root.
    sampled_deprels: list[str] = field(default_factory=list)

    def add_sentence(self, sentence: Sentence) -> None:
        """Add `sentence` to the counts."""
        self.word_count += len(sentence.forms)
        self.untagged_word_count += sentence.upos.count("_")
        if len(sentence.heads) > 1:
            self.tree_count += 1
            if not any(sentence.heads):
                self.flat_tree_count += 1
            elif len(self.sampled_deprels) < _DEPREL_SAMPLE_SIZE:
                self.sampled_deprels += [label for label in sentence.deprels if label != "_"]

    @classmethod
    def from_sentences(cls, sentences: Iterable[Sentence]) -> FileStatistics:
        """Return the statistics of `sentences`."""
        statistics = cls()
        for sentence in sentences:
            statistics.add_sentence(sentence)
        return statistics

    def merge(self, later: FileStatistics) -> None:
        """Add the counts of `later`, which covers a later part of the same file."""
        self.word_count += later.word_count
        self.untagged_word_count += later.untagged_word_count
        self.tree_count += later.tree_count
        self.flat_tree_count += later.flat_tree_count
        if len(self.sampled_deprels) < _DEPREL_SAMPLE_SIZE:
            self.sampled_deprels += later.sampled_deprels

    def report_problems(self, path: object) -> None:
        """Warn about missing trees, missing tags and non-UD relations in the file `path`.

        Raises:
            InputError: The file has a HEAD column, but no arc.
        """
        if self.tree_count and self.flat_tree_count == self.tree_count:
            raise InputError("this file has no trees: the HEAD of every word is 0", path, 1)
        name = format_path(path)
        if self.flat_tree_count > _WARNING_THRESHOLD * self.tree_count:
            message = "warning: %s: %d of %d sentences %s no tree: the HEAD of every word is 0"
            verb = "has" if self.flat_tree_count == 1 else "have"
            log.warning(message, name, self.flat_tree_count, self.tree_count, verb)
        if self.untagged_word_count > _WARNING_THRESHOLD * self.word_count:
            message = "warning: %s: %.0f%% of the words have no tag, and count as X"
            log.warning(message, name, 100 * self.untagged_word_count / self.word_count)
        non_ud_relations = find_non_ud_relations(self.sampled_deprels)
        if non_ud_relations:
            message = "warning: %s: The relations %s are not UD's, and count as dep."
            log.warning(message, name, ", ".join(non_ud_relations[:8]))


MAX_WARNINGS = 5

_HEADER_COMMENT = re.compile(r"^#\s*(newdoc|newpar|global\.(?!columns)\w+)\b.*", re.MULTILINE)


@dataclass(frozen=True, kw_only=True)
class ReadSettings(Settings):
    """Configures how input files are read. In a job that copies nothing, `keep` means `skip`."""

    encoding: str | None = define_setting(
        None, "The encoding of input files that are not Unicode, such as cp1252."
    )
    on_error: str = define_setting(
        "stop",
        "What to do with an invalid sentence: stop, copy it unchanged (keep), or omit it (skip).",
        choices=("stop", "keep", "skip"),
    )
    layout: tuple[str, ...] = define_setting(
        (),
        "The layout of files that are not CoNLL-U, instead of the detected one: raw, lines, "
        "tokenized, tagged, id+tokenized, columns as in form+_+upos, or glossed text as flex, "
        "elan, toolbox, cldf, xigt, latex, pangloss, table or aligned. "
        "FILE=LAYOUT applies to one file.",
    )
    tag_map: str | None = define_setting(
        None, "A file that maps the corpus's own tags to UPOS, one pair per line: NN NOUN."
    )
    tiers: tuple[str, ...] = define_setting(
        (),
        "In glossed text, the tier for each role, instead of the detected one: gloss=ge,text=tx. "
        "The roles are id, text, words, morphs, gloss, pos, lemma, translation and sentence; _ "
        "means no tier. In ELAN, text=Ana+Ben names one tier for each speaker.",
    )
    text_language: tuple[str, ...] = define_setting(
        (), "In glossed text of several languages, the id of the one to read."
    )
    join_clitics: bool = define_setting(
        False, "In glossed text, leave a clitic after = in its host, and make no multiword token."
    )
    join_units: bool = define_setting(
        True, "In recorded speech, join the units that end at a pause into whole sentences."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        layout_by_file: dict[str, str] = {}
        for name, _, layout in (entry.rpartition("=") for entry in self.layout):
            parse_layout_fields(layout)
            if layout_by_file.get(name, layout) != layout:
                log.warning("warning: --layout is given twice, and only %s is used", layout)
            layout_by_file[name] = layout

    @cached_property
    def _tag_map(self) -> TagMap:
        return read_tag_map(self.tag_map, self.encoding) if self.tag_map else EMPTY_TAG_MAP

    def load_tag_map(self) -> TagMap:
        """Return the tag map, which is read once."""
        return self._tag_map

    def check_for_treebanks(self) -> ReadSettings:
        """Warn if a layout has no head column, and so cannot apply to a treebank. Return `self`."""
        layouts = (entry.rpartition("=")[2] for entry in self.layout)
        if any("head" not in parse_layout_fields(layout) for layout in layouts):
            self.warn_unused_options(["layout"], "on treebanks, unless it names a head column")
        return self

    def get_layout_fields(self, path: PathLike, is_conll: bool) -> tuple[str, ...]:
        """Return the fields that `layout` specifies for `path`, or () if it specifies none.

        If `is_conll` is set, only a `FILE=LAYOUT` entry overrides the CoNLL-U layout.
        """
        layout_by_file = dict(entry.rpartition("=")[::2] for entry in self.layout)
        for name in (str(path), os.path.basename(str(path))):
            if name in layout_by_file:
                return parse_layout_fields(layout_by_file[name])
        if is_conll:
            return (CONLLU_LAYOUT,)
        return parse_layout_fields(layout_by_file[""]) if "" in layout_by_file else ()


DEFAULT_READ_SETTINGS = ReadSettings()


def read_blocks(path: PathLike, read_settings: ReadSettings) -> Iterator[SentenceBlock]:
    """Yield the blocks of a treebank. A layout with a `head` names its tab-separated columns."""
    fields = read_settings.get_layout_fields(path, is_conll=False)
    columns = tuple(field.upper() for field in fields) if "head" in fields else CONLLU_COLUMNS
    context = FileContext(str(path), columns, tag_map=read_settings.load_tag_map())
    return split_blocks(read_chunks(path, read_settings.encoding), context)


def find_header_comments(text: str) -> list[str]:
    """Return the comments in a block's `text` that also apply to later sentences."""
    return [match[0] for match in _HEADER_COMMENT.finditer(text)]


def select_inherited_headers(headers: list[str], text: str) -> list[str]:
    """Return the `headers` of a skipped sentence that the next block's `text` does not override."""

    def get_key(comment: str) -> str:
        return re.split(r"[\s=]", comment[1:].strip())[0]

    overridden_keys = set(map(get_key, find_header_comments(text)))
    if "newdoc" in overridden_keys:
        overridden_keys.add("newpar")
    return list(
        {get_key(line): line for line in headers if get_key(line) not in overridden_keys}.values()
    )


def parse_blocks(
    blocks: Iterable[SentenceBlock],
    requirement: Requirement,
    inherits_headers: bool = True,
    initial_headers: Iterable[str] = (),
) -> Iterator[Sentence | InputError]:
    """Yield the sentence of each block, or an `InputError` if the block is invalid.

    Args:
        blocks: The blocks, in file order.
        requirement: The annotation that each sentence must have.
        inherits_headers: Whether the header comments of an invalid sentence, such as `newdoc`, move
            to the next valid sentence.
        initial_headers: The header comments of the invalid sentences just before `blocks`.
    """
    headers = list(initial_headers)
    for block in blocks:
        try:
            sentence = parse_block(block, requirement)
        except InputError as error:
            if inherits_headers:
                headers = select_inherited_headers(headers, block.text)
                headers += find_header_comments(block.text)
            yield error
            continue
        if headers:
            sentence.comments = select_inherited_headers(headers, block.text) + sentence.comments
            headers = []
        yield sentence


def build_fatal_error(error: InputError, later: Iterable[object]) -> InputError:
    """Return the error to raise. An unknown-tag error also lists the tags in `later` results."""
    return error.with_tag_map_template(later) if isinstance(error, UnknownTagsError) else error


def filter_valid_sentences(
    results: Iterable[Sentence | InputError],
    path: PathLike,
    requirement: Requirement,
    read_settings: ReadSettings,
    is_quiet: bool = False,
) -> Iterator[Sentence]:
    """Yield the sentences in `results`, and handle each error as `on_error` specifies.

    Args:
        results: The sentences and errors of one file.
        path: The file, for messages.
        requirement: If it requires tags, the file's statistics are checked too.
        read_settings: The settings that hold `on_error`.
        is_quiet: Whether to suppress warnings.

    Raises:
        InputError: A result is an error and `on_error` is `stop`, or no sentence is valid.
    """
    results = iter(results)
    statistics = FileStatistics()
    valid_count = invalid_count = 0
    for result in results:
        if isinstance(result, Sentence):
            valid_count += 1
            statistics.add_sentence(result)
            yield result
            continue
        if read_settings.on_error == "stop":
            raise build_fatal_error(result, results)
        invalid_count += 1
        if invalid_count <= MAX_WARNINGS and not is_quiet:
            log.warning("%s", result)
    if not valid_count:
        raise InputError(
            "no sentence could be read" if invalid_count else "the file is empty", path, 1
        )
    if invalid_count and not is_quiet:
        log.warning(
            "%s: skipped %d invalid of %d sentences",
            path,
            invalid_count,
            valid_count + invalid_count,
        )
    if requirement.requires_tags and not is_quiet:
        statistics.report_problems(path)


def read_treebank(
    path: PathLike,
    settings: ReadSettings = DEFAULT_READ_SETTINGS,
    requirement: Requirement = Requirement.TREES,
) -> Iterator[Sentence]:
    """Yield the sentences of a CoNLL-U, CoNLL-U Plus or CoNLL-X file.

    Raises:
        InputError: The file is unreadable or empty, or a sentence is invalid and
            `settings.on_error` is `stop`.
    """
    results = parse_blocks(read_blocks(path, settings), requirement)
    return filter_valid_sentences(results, path, requirement, settings)


def parse_output_trees(conllu: Iterable[bytes]) -> Iterator[Sentence]:
    """Yield the sentences of this package's output, except invalid ones that were copied to it."""
    blocks = split_blocks((chunk.decode() for chunk in conllu if chunk), FileContext(""))
    results = parse_blocks(blocks, Requirement.TREES)
    return (result for result in results if isinstance(result, Sentence))
