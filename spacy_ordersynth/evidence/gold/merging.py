"""Replaces text sentences with gold sentences, preserving what only the text has."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import filterfalse

from ...corpus.cells import fill_deps_from_tree
from ...corpus.comments import set_comment, sync_text_comment
from ...corpus.draft_record.record import DRAFTED_BY_COMMENT, remove_record_comments
from ...corpus.sentence import MISSING_HEAD, Sentence, parse_comment_key
from ...corpus.spacing import (
    SPACING_ATTRIBUTE_PATTERN,
    build_sentence_text,
    copy_final_spacing,
    get_sentence_characters,
)
from .matching import GoldMatch

# MISC keys, such as `AlignBegin` and `Speaker`, that describe one utterance, and do not apply to a
# repetition of its words.
_OCCURRENCE_KEY = re.compile(r"(?i).*(align|time|begin|start|end$|speaker|range|entity|bridge).*")
# Matches comment keys such as `text_en`, `translation` and `english`.
_TRANSLATION_KEY = re.compile(r"text[_\[-].*|trans.*|english.*")
_TREE_FIELDS = ("heads", "deprels", "deps", "empty_nodes")


def _get_attribute_key(attribute: str) -> str:
    return attribute.partition("=")[0]


def _split_attributes(cell: str) -> list[str]:
    return [] if cell == "_" else cell.split("|")


def _is_occurrence_attribute(attribute: str) -> bool:
    return bool(_OCCURRENCE_KEY.fullmatch(_get_attribute_key(attribute)))


def _remove_spacing(attributes: Sequence[str]) -> list[str]:
    return list(filterfalse(SPACING_ATTRIBUTE_PATTERN.match, attributes))


def _merge_attributes(first: Sequence[str], second: Sequence[str]) -> str:
    """Return a MISC cell with both lists of attributes. For a shared key, `first` wins."""
    keys = set(map(_get_attribute_key, first))
    added = [attribute for attribute in second if _get_attribute_key(attribute) not in keys]
    return "|".join(sorted([*first, *added], key=str.lower) if added else first) or "_"


def _align_words(gold: Sentence, forms: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Yield the index pairs of the gold's words and `forms` that are equal or respelled."""
    matcher = SequenceMatcher(None, gold.forms, forms, autojunk=False)
    for _, gold_start, gold_end, text_start, text_end in matcher.get_opcodes():
        if gold_end - gold_start == text_end - text_start:
            yield from zip(range(gold_start, gold_end), range(text_start, text_end))


class GoldMerger:
    """Merges the sentences of one gold corpus into a text."""

    def __init__(self, gold: Sequence[Sentence]) -> None:
        self._has_feats = any(set(sentence.feats) != {"_"} for sentence in gold)
        self._has_spacing = any(
            SPACING_ATTRIBUTE_PATTERN.search("|".join(sentence.misc)) for sentence in gold
        )

    def merge_match(self, originals: list[Sentence], match: GoldMatch) -> Iterator[Sentence]:
        """Yield the gold sentences of `match`, merged with the `originals` that they replace."""
        sentence_id = originals[0].get_comment("sent_id")
        has_same_id = match.gold_sentences[0].get_comment("sent_id") == sentence_id
        gold_characters = "".join(map(get_sentence_characters, match.gold_sentences))
        is_respelled = gold_characters != "".join(map(get_sentence_characters, originals))
        for part_number, gold in enumerate(match.gold_sentences, 1):
            sentence = self._merge_columns(gold, originals, has_same_id, match.is_repeat)
            if set(originals[0].deps) != {"_"} and MISSING_HEAD not in sentence.heads:
                sentence = fill_deps_from_tree(sentence)
            gold_comments = [] if match.is_repeat else gold.comments
            text_comments = _join_comments(originals) if part_number == 1 else []
            comments = _merge_comments(gold_comments, text_comments, has_same_id)
            sentence = replace(sentence, comments=comments, trailer="")
            part_id = f"{sentence_id}.{part_number}" if part_number > 1 else str(sentence_id)
            sentence = set_comment(sentence, "sent_id", part_id)
            if part_number == len(match.gold_sentences):
                sentence = copy_final_spacing(sentence, originals[-1])
                sentence = replace(sentence, trailer=originals[-1].trailer)
            sentence = sync_text_comment(sentence)
            if part_number == 1 and is_respelled:
                text = " ".join(s.get_comment("text") or build_sentence_text(s) for s in originals)
                sentence = set_comment(sentence, "original_text", text)
            position = originals[0].provenance.position
            yield replace(sentence, provenance=gold.provenance._replace(position=position))

    def _merge_columns(
        self, gold: Sentence, originals: list[Sentence], has_same_id: bool, is_repeat: bool
    ) -> Sentence:
        """Fill the empty cells of `gold` from the aligned words of `originals`, and merge MISC."""
        fields = ["lemmas", "upos", "xpos"]
        if not self._has_feats:
            fields.append("feats")
        text_columns = {
            field: [cell for sentence in originals for cell in getattr(sentence, field)]
            for field in ("forms", "misc", *fields)
        }
        has_same_forms = list(gold.forms) == text_columns["forms"]
        uses_text_spacing = (
            has_same_forms and not gold.multiword_tokens and (is_repeat or not self._has_spacing)
        )

        gold_attributes = [_split_attributes(cell) for cell in gold.misc]
        if is_repeat:
            gold_attributes = [
                list(filterfalse(_is_occurrence_attribute, cell)) for cell in gold_attributes
            ]
        if uses_text_spacing:
            gold_attributes = list(map(_remove_spacing, gold_attributes))
        columns = {field: list(getattr(gold, field)) for field in fields}
        columns["misc"] = ["|".join(cell) or "_" for cell in gold_attributes]
        for gold_index, text_index in _align_words(gold, text_columns["forms"]):
            for field in fields:
                if columns[field][gold_index] == "_":
                    columns[field][gold_index] = text_columns[field][text_index]
            text_attributes = _split_attributes(text_columns["misc"][text_index])
            if not uses_text_spacing:
                text_attributes = _remove_spacing(text_attributes)
            is_other_occurrence = is_repeat or (
                not has_same_id and any(map(_is_occurrence_attribute, text_attributes))
            )
            if is_other_occurrence:
                misc = _merge_attributes(text_attributes, gold_attributes[gold_index])
            else:
                misc = _merge_attributes(gold_attributes[gold_index], text_attributes)
            columns["misc"][gold_index] = misc

        merged = replace(gold, **columns)  # type: ignore[arg-type]
        if not has_same_forms or len(originals) > 1:
            return merged
        original = originals[0]
        multiword_tokens = gold.multiword_tokens or original.multiword_tokens
        merged = replace(merged, multiword_tokens=multiword_tokens)
        if set(gold.heads) <= {MISSING_HEAD}:
            return replace(merged, **{field: getattr(original, field) for field in _TREE_FIELDS})
        return merged


def _join_comments(sentences: Sequence[Sentence]) -> list[str]:
    """Return the comments of `sentences` that are joined, with their translations concatenated."""
    joined = replace(sentences[0], comments=remove_record_comments(sentences[0].comments))
    later_comments = (remove_record_comments(later.comments) for later in sentences[1:])
    for line in (line for comments in later_comments for line in comments):
        key = parse_comment_key(line)
        earlier = joined.get_comment(key)
        if earlier is not None and _TRANSLATION_KEY.fullmatch(key):
            joined = set_comment(joined, key, f"{earlier} {line.partition('=')[2].strip()}")
        elif earlier is None and not key.startswith(("new", "global")):
            joined.comments.append(line)
    return joined.comments


def _merge_comments(
    gold_comments: Sequence[str], text_comments: Sequence[str], has_same_id: bool
) -> list[str]:
    """Merge two lists of comments. For a shared key, the gold's wins only if `has_same_id`."""
    text_comments = [line for line in text_comments if line != DRAFTED_BY_COMMENT]
    text_comment_by_key = {parse_comment_key(line): line for line in text_comments}
    comments = list(gold_comments)
    if not has_same_id:
        comments = [text_comment_by_key.get(parse_comment_key(line), line) for line in comments]
    # `newdoc id` and `newdoc` count as one key, and so do `newpar id` and `newpar`.
    keys = {parse_comment_key(line).removesuffix(" id") for line in gold_comments}
    missing = [
        line for line in text_comments if parse_comment_key(line).removesuffix(" id") not in keys
    ]
    # Comments such as `newdoc`, `newpar` and `global.columns` must come first.
    headers = [line for line in missing if parse_comment_key(line).startswith(("new", "global"))]
    return [*headers, *comments, *(line for line in missing if line not in headers)]
