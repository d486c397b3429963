"""Detects from the start of a text whether it is a draft, or has glosses or translations."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from conllu import TokenList
from conllu.serializer import serialize_field

from ..core.errors import InputError
from ..core.text_io import PathLike, read_chunks
from ..corpus.comments import has_translation_comments
from ..corpus.draft_record.record import CHECKSUM_KEY, EVIDENCE_KEY, has_checksum
from ..corpus.sampling import SentenceSample
from ..formats.conllu.reader import ReadSettings
from ..formats.inputs import SentenceInput, is_path, peek_tokenlists
from ..formats.interlinear.gloss_notation import get_misc_glosses
from ..formats.output.overwrite_guard import read_text_prefix

# Matches a line such as `# draft_evidence = gold=a.conllu`, and captures the value.
EVIDENCE_COMMENT_PATTERN = re.compile(rf"(?m)^#\s*{EVIDENCE_KEY}\s*=(.*)")
_PREVIEW_SENTENCES = 200


def is_draft_file(source: object) -> bool:
    """Return whether `source` is the path of a file whose sentences have draft records."""
    return is_path(source) and CHECKSUM_KEY in read_text_prefix(source)


def has_translations_in_file(path: PathLike, reading: ReadSettings) -> bool:
    """Return whether the first chunk of the file `path` has translation comments."""
    with suppress(InputError):  # The text's reader reports the error later.
        return has_translation_comments(next(read_chunks(path, reading.encoding), ""))
    return False


def _compute_glossed_fraction(cells: Iterable[str]) -> float:
    is_glossed = [bool(get_misc_glosses(cell)) for cell in cells]
    return sum(is_glossed) / max(1, len(is_glossed))


class TextPreview(NamedTuple):
    """A text, and the properties that were detected in its first sentences."""

    text: SentenceInput
    is_draft: bool
    glossed_fraction: float  # The approximate fraction of words with a gloss.
    evidence_comments: Sequence[str]  # The values of a draft's evidence comments.
    forms: Sequence[str] = ()  # The words of the first sentences, if the text is in memory.


def preview_text(text: Any) -> TextPreview:
    """Inspect the start of `text`. Use the result's `text`, since an iterator is advanced."""
    if is_path(text):
        prefix = read_text_prefix(text)
        # `Gloss` and `GE` are the MISC keys of glosses. MISC is the last cell of a word's row.
        rows = prefix.split("\n") if "Gloss=" in prefix or "GE=" in prefix else ()
        cells = (row.rpartition("\t")[2] for row in rows if row[:1].isdigit())
        is_draft = f"{CHECKSUM_KEY} =" in prefix.replace("\xa0", " ")
        evidence_comments = EVIDENCE_COMMENT_PATTERN.findall(prefix) if is_draft else []
        return TextPreview(text, is_draft, _compute_glossed_fraction(cells), evidence_comments)
    if isinstance(text, SentenceSample):
        cells = (cell for sentence in text for cell in sentence.misc)
        evidence_comments = [sentence.get_comment(EVIDENCE_KEY) or "" for sentence in text]
        is_draft = any(map(has_checksum, text))
        forms = [form for sentence in text[:_PREVIEW_SENTENCES] for form in sentence.forms]
    else:
        first_items, text = peek_tokenlists(text, _PREVIEW_SENTENCES)
        trees = [item for item in first_items if isinstance(item, TokenList)]
        cells = (serialize_field(token.get("misc")) for tree in trees for token in tree)
        is_draft = any(CHECKSUM_KEY in tree.metadata for tree in trees)
        evidence_comments = [tree.metadata.get(EVIDENCE_KEY) or "" for tree in trees]
        forms = [str(token.get("form")) for tree in trees for token in tree]
    evidence_comments = list(filter(None, evidence_comments))
    return TextPreview(text, is_draft, _compute_glossed_fraction(cells), evidence_comments, forms)
