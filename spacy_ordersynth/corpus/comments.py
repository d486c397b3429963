"""Maintains the `sent_id` and `text` comments that valid CoNLL-U requires."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from unicodedata import is_normalized, normalize

from ..core.errors import format_path, quote_text
from .cells import sort_feats
from .sentence import Sentence, parse_comment_key
from .spacing import build_sentence_text

# The source's own ids of a sentence's units: FLEx's guids, or ELAN's annotation ids.
SOURCE_ID_KEY = "source_id"
_MAX_LISTED_LOCATIONS = 3
_normalize_nfc = partial(normalize, "NFC")
_LOOKAHEAD = 1000  # A generated id differs from the ids of this many later sentences.
# Matches `# text_fr = …` or `# trans[fra] = …` with the group `code`, and `# translation = …` or
# `# text_english = …` with the group `english`.
TRANSLATION_COMMENT_PATTERN = re.compile(
    r"#\s*(?:(?:text|trans(?:lation)?)[_\[-](?P<code>[A-Za-z]{2,3})\]?"
    r"|(?P<english>(?:text_)?english(?:_text)?|translation|eng))\s*=\s*(?P<text>.*)",
    re.IGNORECASE,
)


def get_sent_id(sentence: Sentence) -> str:
    """Return the value of `# sent_id`, or "" if there is none."""
    return sentence.get_comment("sent_id") or ""


def set_comment(sentence: Sentence, key: str, value: str) -> Sentence:
    """Return `sentence` with exactly one comment for `key`, at the position of the first one."""
    keys = list(map(parse_comment_key, sentence.comments))
    comments = [line for line, line_key in zip(sentence.comments, keys) if line_key != key]
    index = len(comments)
    if key in keys:
        index = keys.index(key)
    elif key == "sent_id" and "text" in keys:  # By convention, the id precedes the text.
        index = keys.index("text")
    comments.insert(index, f"# {key} = {value}")
    return replace(sentence, comments=comments)


def remove_comment(sentence: Sentence, key: str) -> Sentence:
    """Return `sentence` without any comment for `key`."""
    comments = [line for line in sentence.comments if parse_comment_key(line) != key]
    return replace(sentence, comments=comments)


def sync_text_comment(sentence: Sentence) -> Sentence:
    """Return `sentence` with exactly one `# text` comment, which matches its tokens."""
    token_text = build_sentence_text(sentence)
    comment_text = sentence.get_comment("text") or ""
    has_same_tokens = comment_text.split() == token_text.split()
    # `split` also splits at a no-break space, so those are compared separately.
    is_consistent = has_same_tokens and comment_text.count("\xa0") == token_text.count("\xa0")
    has_inner_space = any(len(form.split()) > 1 for form in sentence.forms)
    return set_comment(
        sentence, "text", comment_text if is_consistent and not has_inner_space else token_text
    )


def demote_extra_sent_ids(sentence: Sentence) -> Sentence:
    """Keep the first `sent_id` of a joined sentence, and rename the others to `joined_id`."""
    comments = list(sentence.comments)
    indices = [index for index, line in enumerate(comments) if parse_comment_key(line) == "sent_id"]
    for index in indices[1:]:
        comments[index] = comments[index].replace("sent_id", "joined_id", 1)
    return replace(sentence, comments=comments) if len(indices) > 1 else sentence


def _pair_with_ids(
    sentences: Iterable[Sentence], input_id_hashes: set[int]
) -> Iterator[tuple[Sentence, str]]:
    """Yield each sentence with its `sent_id` or "", and add the id's hash to `input_id_hashes`.

    A sentence without an id is delayed until up to `_LOOKAHEAD` later ids have been added.
    """
    buffer: deque[tuple[Sentence, str]] = deque()
    for sentence in sentences:
        sentence_id = get_sent_id(sentence)
        input_id_hashes.add(hash(sentence_id))
        buffer.append((sentence, sentence_id))
        while buffer:
            _, oldest_id = buffer[0]
            if not oldest_id and len(buffer) <= _LOOKAHEAD:
                break
            yield buffer.popleft()
    yield from buffer


def add_missing_metadata(
    sentences: Iterable[Sentence], rename_duplicates: bool = False
) -> Iterator[Sentence]:
    """Add any missing `sent_id` and `text` comments.

    Args:
        sentences: The sentences of one file, in order. A generated id that would be a duplicate
            gets a suffix, as in `7.2`.
        rename_duplicates: Whether existing duplicate ids get a suffix too.
    """
    input_id_hashes: set[int] = set()
    output_id_hashes: set[int] = set()
    suffixes: dict[str, Iterator[int]] = {}
    for position, (sentence, original_id) in enumerate(
        _pair_with_ids(sentences, input_id_hashes), 1
    ):
        sentence_id = original_id or str(position)
        # Udapi writes a zone after the id, as in `7/en`. The suffix goes before it: `7.2/en`.
        stem, slash, zone = sentence_id.partition("/")
        must_be_unique = rename_duplicates or not original_id
        # A generated id must also differ from the ids in the input.
        while (must_be_unique and hash(sentence_id) in output_id_hashes) or (
            sentence_id != original_id and hash(sentence_id) in input_id_hashes
        ):
            sentence_id = f"{stem}.{next(suffixes.setdefault(stem, count(2)))}{slash}{zone}"
        output_id_hashes.add(hash(sentence_id))
        if sentence_id != original_id:
            sentence = set_comment(sentence, "sent_id", sentence_id)
        if not sentence.get_comment("text"):
            sentence = set_comment(sentence, "text", build_sentence_text(sentence))
        yield sentence


def normalize_sentence(sentence: Sentence) -> Sentence:
    """Return `sentence` in NFC and with sorted FEATS, which some editors do not preserve."""

    def normalize_cells(cells: Sequence[str]) -> list[str]:
        is_unchanged = is_normalized("NFC", "\t".join(cells))  # One call is faster than many.
        return list(cells if is_unchanged else map(_normalize_nfc, cells))

    return replace(
        sentence,
        forms=normalize_cells(sentence.forms),
        lemmas=normalize_cells(sentence.lemmas),
        xpos=normalize_cells(sentence.xpos),
        feats=[
            cell if cell == "_" else sort_feats(cell) for cell in normalize_cells(sentence.feats)
        ],
        deprels=normalize_cells(sentence.deprels),
        deps=normalize_cells(sentence.deps),
        misc=normalize_cells(sentence.misc),
        comments=[_normalize_comment_key(line) for line in normalize_cells(sentence.comments)],
        multiword_tokens=list(map(normalize_cells, sentence.multiword_tokens)),
        empty_nodes=list(map(normalize_cells, sentence.empty_nodes)),
    )


def _normalize_comment_key(comment: str) -> str:
    """Replace the no-break spaces that a browser inserts around the key of `comment`."""
    key, separator, value = comment.partition("=")
    if separator and "\xa0" in key:
        return f"# {parse_comment_key(comment)} = {value.lstrip()}"
    return comment


def has_translation_comments(prefix: str) -> bool:
    """Tell whether `prefix`, the start of a file, has a translation comment."""
    return any(map(TRANSLATION_COMMENT_PATTERN.fullmatch, prefix.split("\n")))


def format_locations(sentences: Sequence[Sentence], include_ids: bool = False) -> str:
    """Return `file:line` for the first few `sentences`, with their ids if `include_ids` is set."""
    locations = []
    for sentence in sentences[:_MAX_LISTED_LOCATIONS]:
        sentence_id = sentence.get_comment("sent_id") if include_ids else None
        location = f"{format_path(sentence.path)}:{sentence.line}"
        locations.append(f"{quote_text(sentence_id)} at {location}" if sentence_id else location)
    if len(sentences) > _MAX_LISTED_LOCATIONS:
        locations.append("…")
    return ", ".join(locations)
