"""Formats hits and counts as plain text, with aligned columns."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

from rich.cells import cell_len

from ..corpus.sentence import FORM, Sentence, parse_token_range
from ..corpus.spacing import build_sentence_text
from ..visualization.sentence_diagram import collect_gloss_rows, get_translations
from .counting import HitCount
from .hits import SentenceHits
from .text_matcher import TextMatch

_LINE_WIDTH = 96
_INDENT = "    "
_COLUMN_SEPARATOR = "  "

_measure_text = lru_cache(maxsize=1 << 16)(cell_len)


def _pad_text(text: str, width: int) -> str:
    return text + " " * (width - _measure_text(text))


def _format_marked_text(sentence: Sentence, forms: Sequence[str]) -> str:
    """Return the text of `sentence` with `forms`, in which the hits are marked."""
    tokens = []
    for token in sentence.multiword_tokens:
        first, last = parse_token_range(token)
        has_hit = list(forms[first - 1 : last]) != list(sentence.forms[first - 1 : last])
        tokens.append([token[0], f"[{token[FORM]}]" if has_hit else token[FORM], *token[2:]])
    return build_sentence_text(replace(sentence, forms=forms, multiword_tokens=tokens))


def _format_interlinear(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield `rows` with aligned columns. They wrap together, with an empty line at each break."""
    is_ascii = "".join(map("".join, rows)).isascii()  # Then the built-in functions suffice.
    measure, pad = (len, str.ljust) if is_ascii else (_measure_text, _pad_text)
    widths = list(map(max, *(map(measure, row) for row in rows)))
    offsets = [0, *accumulate([width + len(_COLUMN_SEPARATOR) for width in widths])]
    end = 0
    while (start := end) < len(widths):
        end = max(start + 1, bisect_right(offsets, offsets[start] + _LINE_WIDTH) - 1)
        if start:
            yield ""
        for row in rows:
            yield _COLUMN_SEPARATOR.join(map(pad, row[start:end], widths[start:end])).rstrip()


def _describe_match(sentence: Sentence, match: TextMatch) -> str:
    """Return a line such as `2 dogs: NOUN Number=Plur, nsubj of 3 bark`."""
    index = match.word_index
    if index is None:
        return "in the translation" if match.field == "translation" else match.context
    tags = f"{sentence.upos[index]} {sentence.feats[index]}".removesuffix(" _")
    relation, head = sentence.deprels[index], sentence.heads[index]
    if head > 0:
        relation += f" of {head} {sentence.forms[head - 1]}"
    description = ", ".join(part for part in (tags, relation) if part != "_")
    return f"{index + 1} {sentence.forms[index]}: {description}".removesuffix(": ")


def format_sentence_hits(hits: SentenceHits) -> str:
    """Return a heading, the sentence with its hits in brackets, and a line for each hit."""
    sentence = hits.sentence
    status = "confirmed" if hits.is_confirmed else "UNCONFIRMED"
    if hits.people:
        status += f" by {', '.join(hits.people)}"
    forms = list(sentence.forms)
    for match in hits.matches:
        if match.word_index is not None:
            forms[match.word_index] = f"[{forms[match.word_index]}]"
    if gloss_rows := collect_gloss_rows(sentence):
        lines = list(_format_interlinear([forms, *gloss_rows.values()]))
    else:
        lines = [_format_marked_text(sentence, forms)]
    lines += [f"‘{translation}’" for translation in get_translations(sentence)]
    lines += [f"> {_describe_match(sentence, match)}" for match in hits.matches]
    heading = f"{hits.text_name}, sentence {sentence.get_comment('sent_id')} ({status})"
    return "\n".join([heading, *(line and _INDENT + line for line in lines), "\n"])


def format_counts(key_names: Sequence[str], counts: Sequence[HitCount], total: int) -> str:
    """Return a table of `counts`. The percentages are relative to `total` hits."""
    rows = [[*key_names, "hits", "%", "confirmed"]]
    for values, hit_count, confirmed_count in counts:
        percentage = f"{100 * hit_count / total:.1f}"
        rows.append([*values, f"{hit_count:,}", percentage, f"{confirmed_count:,}"])
    widths = [max(map(_measure_text, column)) for column in zip(*rows)]
    key_count = len(key_names)
    lines = []
    for row in rows:
        values_text = map(_pad_text, row[:key_count], widths)
        numbers_text = map(str.rjust, row[key_count:], widths[key_count:])
        lines.append(_COLUMN_SEPARATOR.join([*values_text, *numbers_text]) + "\n")
    return "".join(lines) + "\n"
