"""Converts an utterance to CoNLL-U, with its annotations under UD's conventional keys."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ...core.normalization import normalize_cell
from ...corpus.comments import SOURCE_ID_KEY
from ...corpus.recordings import BEGIN_KEY, END_KEY, SOUND_KEY, TIMECODE_KEY, VIDEO_KEY
from ...corpus.sentence import Sentence
from ...corpus.spacing import SPACE_AFTER_NO, build_sentence_text
from .gloss_alignment import (
    format_word_gloss,
    get_boundary_mark,
    join_morph_forms,
    join_with_boundary_marks,
)
from .stems import find_stem, get_morph_types
from .utterance import BOUNDARY_MARKS, NULL_FORMS, InterlinearWord, Morph, Utterance, is_punctuation

# Keeps the number of parts in MSeg and MGloss equal.
_BOUNDARY_ESCAPES = str.maketrans("-~=", "__:")
# A common way to write a floating tone.
_SPACE_BEFORE_DIACRITIC = re.compile(" (?=[\u0300-\u036f])")


class _Row(NamedTuple):
    form: str
    lemma: str
    xpos: str
    misc: tuple[str, ...]


def _format_misc_attribute(key: str, value: str) -> str:
    """Format a MISC attribute. MISC cannot escape `|`, so `¦` replaces it."""
    attribute = f"{key}={normalize_cell(value).replace('|', '¦')}"
    # NFC would compose `=` and a combining slash into `≠`, so the slash gets a base character.
    return attribute.replace("=\u0338", "=◌\u0338")


def _collect_extra_cells(word: InterlinearWord) -> dict[str, str]:
    """Return the cells of the tiers without a role, under keys such as `Gloss[es]`."""
    cells: dict[str, str] = {}
    for name, cell in word.extra_cells:
        cells[name] = f"{cells.get(name, '')} {cell}"
    for name in dict.fromkeys(name for morph in word.morphs for name, _ in morph.extra_cells):
        morph_cells = [dict(morph.extra_cells).get(name, "") for morph in word.morphs]
        cells["M" + name] = _format_morph_cells(word.morphs, morph_cells)
    return {
        re.sub(r"[^\w\[\].@-]+", "_", normalize_cell(name)): cell for name, cell in cells.items()
    }


def _format_morph_cells(morphs: Sequence[Morph], cells: Sequence[str]) -> str:
    parts = [cell.strip(BOUNDARY_MARKS).translate(_BOUNDARY_ESCAPES) or "_" for cell in cells]
    return join_with_boundary_marks(morphs, parts) if any(cells) else ""


def _build_row(word: InterlinearWord) -> _Row:
    morphs = word.morphs
    stem = find_stem(morphs) if morphs else Morph("")
    columns = {
        "MGloss": [morph.gloss for morph in morphs],
        "MSeg": [morph.form for morph in morphs],
    }
    tags = [morph.pos for morph in morphs]
    if len(morphs) > 1 or (word.pos and tags != [word.pos]):
        columns["MPos"] = tags
    if len(morphs) > 1:
        columns["MType"] = [name.replace(" ", "_") for name in get_morph_types(morphs)]
    if any(
        morph is not stem and morph.lemma not in ("", morph.form.strip(BOUNDARY_MARKS))
        for morph in morphs
    ):
        columns["MLemma"] = [morph.lemma for morph in morphs]
    values = {"Gloss": format_word_gloss(word)} | {
        key: _format_morph_cells(morphs, cells) for key, cells in columns.items()
    }
    values |= _collect_extra_cells(word)
    misc = [
        _format_misc_attribute(key, value) for key, value in values.items() if normalize_cell(value)
    ]
    xpos = normalize_cell((word.pos or stem.pos).strip(BOUNDARY_MARKS)).replace(" ", "_")
    lemma = normalize_cell(stem.lemma).replace(" ", "_")
    return _Row(normalize_cell(word.form) or "_", lemma or "_", xpos or "_", tuple(misc))


def _split_phrases(words: Iterable[InterlinearWord]) -> Iterator[InterlinearWord]:
    """Split each form that contains spaces, as UD requires. The first word keeps the analysis."""
    for word in words:
        first, *later_forms = _SPACE_BEFORE_DIACRITIC.sub("", word.form).split() or [word.form]
        if not later_forms or is_punctuation(word.form):
            yield word._replace(form="".join([first, *later_forms]))
            continue
        yield word._replace(form=first, no_space_after=False)
        yield from map(InterlinearWord, later_forms[:-1])
        yield InterlinearWord(later_forms[-1], no_space_after=word.no_space_after)


def _split_clitics(word: InterlinearWord) -> list[InterlinearWord]:
    """Split `word` at each `=`. The host keeps its surface spelling if the clitics match theirs."""
    morphs = word.morphs
    boundaries = [
        index
        for index, (left, right) in enumerate(pairwise(morphs), 1)
        if get_boundary_mark(left, right) == "="
        and not {join_morph_forms([left]), join_morph_forms([right])} & {*NULL_FORMS, ""}
    ]
    if not boundaries or (word.gloss and not any(morph.gloss for morph in morphs)):
        return [word]
    groups = [morphs[start:end] for start, end in pairwise([0, *boundaries, len(morphs)])]
    forms = list(map(join_morph_forms, groups))
    stem = find_stem(morphs)
    host_index = next(index for index, group in enumerate(groups) if stem in group)
    proclitics, enclitics = "".join(forms[:host_index]), "".join(forms[host_index + 1 :])
    surface_form = word.form.replace("=", "")
    host_form = surface_form[len(proclitics) : len(surface_form) - len(enclitics)]
    is_concatenation = (proclitics + host_form + enclitics).lower() == surface_form.lower()
    if is_concatenation and not is_punctuation(host_form):
        forms[host_index] = host_form.strip("- ")
    return [
        word._replace(form=form, morphs=group)
        if index == host_index
        else InterlinearWord(form, group)
        for index, (form, group) in enumerate(zip(forms, groups))
    ]


@lru_cache(maxsize=1 << 16)
def _build_word_rows(word: InterlinearWord, splits_clitics: bool) -> list[_Row]:
    return list(map(_build_row, _split_clitics(word) if splits_clitics else [word]))


def _build_comments(
    utterance: Utterance, sent_id: str, text: str, translation_key: str
) -> list[str]:
    values = {"sent_id": sent_id, "text": text}
    for language, value in utterance.translations.items():
        values[f"text_{language}" if language else translation_key] = value
    values["speaker_id"] = utterance.speaker
    values[SOUND_KEY], values[VIDEO_KEY] = utterance.media_links
    values[TIMECODE_KEY] = "{}, {}".format(*utterance.time_span) if utterance.time_span else ""
    values[SOURCE_ID_KEY] = utterance.source_id
    pairs = (
        (re.sub(r"[^\w.@-]+", "_", key), normalize_cell(value))
        for key, value in (values | utterance.comments).items()
    )
    return [f"# {normalize_cell(key)} = {value}" for key, value in pairs if value]


def convert_utterance(
    utterance: Utterance, sent_id: str, translation_key: str, splits_clitics: bool
) -> Sentence:
    """Convert `utterance` to a sentence. With `splits_clitics`, clitics form multiword tokens.

    `translation_key` is the comment key for a translation whose language is unspecified.
    """
    rows: list[_Row] = []
    multiword_tokens = []
    words = list(_split_phrases(utterance.words))
    for position, word in enumerate(words, 1):
        time_attributes: tuple[str, ...] = ()
        if word.time_span:
            time_attributes = f"{BEGIN_KEY}={word.time_span[0]}", f"{END_KEY}={word.time_span[1]}"
        if word.time_span or word.source_id:  # These would make each cache key unique.
            word = word._replace(time_span=None, source_id="")
        word_rows = _build_word_rows(word, splits_clitics)
        spacing_attributes = (
            (SPACE_AFTER_NO,) if word.no_space_after and position < len(words) else ()
        )
        if len(word_rows) > 1:
            span = f"{len(rows) + 1}-{len(rows) + len(word_rows)}"
            form = normalize_cell(word.form).replace(" ", "_") or "_"
            multiword_tokens.append(
                [span, form, *"_______", "|".join(time_attributes + spacing_attributes) or "_"]
            )
        elif time_attributes or spacing_attributes:
            word_rows = [
                word_rows[0]._replace(misc=time_attributes + word_rows[0].misc + spacing_attributes)
            ]
        rows += word_rows
    sentence = Sentence.from_words([row.form for row in rows])
    sentence.lemmas = [row.lemma for row in rows]
    sentence.xpos = [row.xpos for row in rows]
    sentence.misc = ["|".join(row.misc) or "_" for row in rows]
    sentence.multiword_tokens = multiword_tokens
    sentence.line = utterance.line
    sent_id = re.sub(r"[\s/]+", "_", normalize_cell(sent_id))
    sentence.comments = _build_comments(
        utterance, sent_id, build_sentence_text(sentence), translation_key
    )
    return sentence
