"""Maps a corpus's own tags to UPOS, and reports the tags that the map lacks."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..core.errors import InputError, quote_text
from ..core.normalization import remove_invisible_characters
from ..core.plurals import format_count
from ..core.text_io import PathLike, read_lines
from ..corpus.sentence import Sentence
from ..corpus.ud_labels import TAG_TO_ID, UPOS_TAGS, is_penn_tag, normalize_upos

_STANDARD_TAGS = frozenset(TAG_TO_ID)
_ENTRY_PATTERN = re.compile(
    r"\s*(.+?)(?:\s*(?:->|=>|→)\s*|\s+|\s*[,;=:]\s*)([A-Za-z]+|\?|\.)(?:\s+#.*)?"
)
# A CSV or TSV row: tag, UPOS, then optional extra columns. Fields may be quoted.
_SPREADSHEET_ROW_PATTERN = re.compile(r'("?)([^\t"]+?)\1([\t,;])("?)([A-Za-z]+|\?)\4(?:\3.*)?')
_MAX_LISTED_TAGS = 300
_MAX_COUNTED_TAGS = 100_000


@dataclass(frozen=True, eq=False)
class TagMap:
    """Maps a corpus's tags to UPOS. A UPOS tag in upper or lower case needs no entry."""

    upos_by_tag: Mapping[str, str] = field(default_factory=dict)

    def get_upos(self, tag: str) -> str | None:
        """Return the universal tag, `_` for no tag, or None for an unknown one."""
        return self.upos_by_tag.get(tag) or normalize_upos(tag)

    def is_known_tag(self, tag: str) -> bool:
        """Tell whether `tag` is UPOS or has an entry. `_` is not a known tag."""
        return tag != "_" and self.get_upos(tag) is not None

    def map_tags(self, sentence: Sentence) -> list[int]:
        """Convert the tags of `sentence` to UPOS in place, and return the indices of unknown tags.

        An empty UPOS is mapped from XPOS, and a mapped tag is copied to an empty XPOS.
        """
        if not self.upos_by_tag and _STANDARD_TAGS.issuperset(sentence.upos):
            return []
        pairs = list(zip(sentence.upos, sentence.xpos))
        source_tags = [xpos if upos == "_" and self.upos_by_tag else upos for upos, xpos in pairs]
        mapped = list(map(self.get_upos, source_tags))
        sentence.upos = [new or old for new, old in zip(mapped, source_tags)]
        sentence.xpos = [u if x == "_" and u in self.upos_by_tag else x for u, x in pairs]
        return [index for index, tag in enumerate(mapped) if tag is None]


EMPTY_TAG_MAP = TagMap()


class UnknownTagsError(InputError):
    """A sentence has tags that are not UPOS. `tag_form_pairs` has each with its word form."""

    tag_form_pairs: list[tuple[str, str]]

    @classmethod
    def from_sentence(
        cls, sentence: Sentence, word_indices: list[int], path: str, line: int | None
    ) -> UnknownTagsError:
        """Return the error for `word_indices`. The message names the first tag."""
        tag = sentence.upos[word_indices[0]]
        message = f"{quote_text(tag)} is not a universal POS tag"
        if is_penn_tag(tag):
            message += ": it looks like a Penn Treebank tag"
        error = cls(message, path, line)
        error.tag_form_pairs = [
            (sentence.upos[index], sentence.forms[index]) for index in word_indices
        ]
        return error

    def with_tag_map_template(self, remaining_results: Iterable[object]) -> InputError:
        """Return an error with a tag map template for its tags and those of `remaining_results`."""
        counts: Counter[str] = Counter()
        examples: dict[str, str] = {}

        def count_tags(error: UnknownTagsError) -> None:
            for tag, form in error.tag_form_pairs:
                if tag in counts or len(counts) < _MAX_COUNTED_TAGS:
                    counts[tag] += 1
                    examples.setdefault(tag, form)

        count_tags(self)
        try:
            for result in remaining_results:
                if isinstance(result, UnknownTagsError):
                    count_tags(result)
        except InputError:  # A later, unrelated error is reported once the tags are mapped.
            pass
        lines = [
            f"{self.cause}. Save the lines below in a file, put a UPOS tag in place of each ?, and "
            "name the file with --tag-map"
        ]
        for tag, count in counts.most_common(_MAX_LISTED_TAGS):
            display_tag = tag[:100] if tag.isprintable() else quote_text(tag)
            example = "" if examples[tag] == "_" else f", as on {quote_text(examples[tag])}"
            lines.append(f"{display_tag}\t?\t# {count:,}{example}")
        if len(counts) > _MAX_LISTED_TAGS:
            lines.append(f"# and {format_count(len(counts) - _MAX_LISTED_TAGS, 'rarer one')}")
        return InputError("\n".join(lines), self.path, self.line)


def _parse_json_entries(text: str, path: PathLike) -> list[tuple[int, str, str]]:
    """Return (1, tag, UPOS) for each entry of a JSON map. A value may be a dict with `POS`."""
    try:
        entries = json.loads(text).items()
        values = [
            (tag, value.get("POS", value.get("pos")) if isinstance(value, dict) else value)
            for tag, value in entries
        ]
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise InputError(f"the JSON is invalid: {error}", path, line) from None
    return [(1, tag, str(value)) for tag, value in values]


def _match_entry(line: str) -> re.Match[str] | None:
    """Match `line` as an entry. Group 1 is the corpus's tag, and group 2 is its UPOS."""
    entry = _ENTRY_PATTERN.fullmatch(line)
    row = _SPREADSHEET_ROW_PATTERN.fullmatch(line)
    if row and not (entry and normalize_upos(entry[2]) and "\t" not in entry[1]):
        return _ENTRY_PATTERN.fullmatch(f"{row[2]}\t{row[5]}")
    return entry


def _parse_line_entries(lines: list[str], path: PathLike) -> list[tuple[int, str, str]]:
    """Return (line number, tag, UPOS) for each line that is not blank, a comment or a header."""
    entries = []
    for line_number, line in enumerate(lines, 1):
        entry = _match_entry(line[:1000])
        is_entry = bool(entry and (entry[2] == "?" or normalize_upos(entry[2])))
        is_comment = line.startswith("#") and not (entry and is_entry and " " not in entry[1])
        is_header = line_number == 1 and bool(entry and entry[2].lower() in ("upos", "pos", "ud"))
        if not line.strip() or is_comment or is_header:
            continue
        if not entry:
            message = "expected one of the corpus's tags and then its UPOS tag, as in: NN NOUN"
            raise InputError(message, path, line_number)
        entries.append((line_number, entry[1], entry[2]))
    return entries


def read_tag_map(path: PathLike, encoding: str | None = None) -> TagMap:
    """Read a tag map that has a tag and its UPOS on each line, or is a JSON object.

    Raises:
        InputError: The map is empty or malformed, a value is not UPOS, or two entries conflict.
    """
    lines = list(map(remove_invisible_characters, read_lines(path, encoding)))
    text = "\n".join(lines)
    is_json = bool(re.match(r'\s*\{\s*"', text))
    upos_by_tag: dict[str, str] = {}
    for line_number, tag, value in (
        _parse_json_entries(text, path) if is_json else _parse_line_entries(lines, path)
    ):
        upos = normalize_upos(value)
        if upos in (None, "_"):
            expected = ", ".join(UPOS_TAGS)
            message = (
                f"{quote_text(tag)} maps to {quote_text(value)}, but expected one of {expected}"
            )
            raise InputError(message, path, line_number)
        if upos_by_tag.setdefault(tag, upos) != upos:
            raise InputError(
                f"{quote_text(tag)} is {upos_by_tag[tag]} on an earlier line", path, line_number
            )
        for normal_form in ("NFC", "NFD"):
            upos_by_tag.setdefault(unicodedata.normalize(normal_form, tag), upos)
    if not upos_by_tag:
        raise InputError("the tag map has no entries", path, 1)
    return TagMap(upos_by_tag)
