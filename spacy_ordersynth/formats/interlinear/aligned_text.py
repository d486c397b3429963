"""Reads interlinear examples without tier markers, as they are printed in a grammar or paper.

An example has a line of morphs such as `(1) ni-na-soma`, a line of glosses such as `1SG-PRS-read`,
and a translation such as `'I am reading.'`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from ...core.text_io import PathLike, read_lines
from .aligned_blocks import (
    MIN_RESPELLING_SIMILARITY,
    QUOTED_LINE,
    Block,
    add_unlabelled_gloss_lines,
    count_labelled_tokens,
    find_gloss_lines,
    has_equal_token_count,
    split_blocks,
    split_example_number,
)
from .markup import strip_judgement_mark
from .punctuation import detect_punctuation
from .spelling_alignment import compute_spelling_similarity
from .text_alignment import build_utterance_from_lines, normalize_line
from .tier_roles import TierResolver
from .utterance import InterlinearDocument, InterlinearWord, SourceAnnotation, Utterance

# Running text has fewer translations than this for each line.
_MAX_TRANSLATED_FRACTION = 0.1
# It also has sentence ends inside lines: more than this count, and than this ratio to those at
# the end of a line.
_MAX_CHANCE_INNER_ENDS = 2
_MIN_INNER_END_RATIO = 1 / 3
_GLOSS_TIER_NAMES = "23456"  # The line numbers that the glosses may have in an example.
_FINAL_PUNCTUATION = (".", "?", "!", "。")
_CLOSING_PUNCTUATION = ("”", "»", '"', ")", "’")


def _is_alternative_gloss_line(line: str, glosses: str) -> bool:
    """Return whether `line` glosses the same words as `glosses`, in another language."""
    return (
        count_labelled_tokens(line) > 0
        and not QUOTED_LINE.fullmatch(line)
        and has_equal_token_count(line, glosses)
    )


def _read_line_pair(
    block: Block, gloss_index: int, preceding_lines: list[str], punctuation: str
) -> Utterance:
    """Read the gloss line at `gloss_index` and the form line above it.

    Trailing `preceding_lines` that spell the same words are removed from that list and used too.
    """
    example_id, forms = split_example_number(block[gloss_index - 1][1], block[gloss_index][1])
    spellings: list[str] = []
    while (
        preceding_lines
        and not example_id
        and compute_spelling_similarity(preceding_lines[-1], forms) > MIN_RESPELLING_SIMILARITY
    ):
        example_id, spelling = split_example_number(preceding_lines.pop(), "")
        spellings.insert(0, spelling)
    lines, reasons = zip(*map(strip_judgement_mark, [*spellings[:1], forms]))
    text = lines[0] if spellings else ""
    part = build_utterance_from_lines(
        text, lines[-1], block[gloss_index][1], "", punctuation, block[gloss_index - 1][0]
    )
    part.sent_id, part.exclusion_reason = example_id, max(reasons)
    part.comments |= {
        f"tier_{tier_number}": normalize_line(line)
        for tier_number, line in enumerate(spellings[1:], 2)
    }
    return part


def _read_examples(
    block: Block, gloss_indices: Sequence[int], punctuation: str
) -> Iterator[Utterance]:
    """Yield the utterances of `block`. An utterance spans line pairs until its translation."""
    if not gloss_indices and block[0][1].startswith("# "):
        return  # A comment or a heading.
    if not gloss_indices:
        example_id, line = split_example_number(block[0][1], "")
        text, exclusion_reason = strip_judgement_mark(line)
        utterance = build_utterance_from_lines(text, "", "", "", punctuation, block[0][0])
        utterance.sent_id, utterance.exclusion_reason = example_id, exclusion_reason
        yield _add_translation(utterance, [line for _, line in block[1:]])
        return
    current: Utterance | None = None
    consumed_count = 0
    for index, next_index in zip(gloss_indices, [*gloss_indices[1:], len(block) + 1]):
        preceding_lines = [line for _, line in block[consumed_count : index - 1]]
        part = _read_line_pair(block, index, preceding_lines, punctuation)
        if current and (preceding_lines or part.sent_id):
            yield _add_translation(current, preceding_lines)
            current, preceding_lines = None, []
        if preceding_lines:
            part.comments["comment"] = " ".join(preceding_lines)
        consumed_count = index + 1
        while consumed_count < next_index - 1 and _is_alternative_gloss_line(
            block[consumed_count][1], block[index][1]
        ):
            part.add_comment("tier_other_gloss", normalize_line(block[consumed_count][1]))
            consumed_count += 1
        if current:
            current.extend(part)
        else:
            current = part
    assert current
    yield _add_translation(current, [line for _, line in block[consumed_count:]])


def _iter_annotations(block: Block, gloss_indices: Sequence[int]) -> Iterator[SourceAnnotation]:
    role_by_index = {index - 1: "morphs" for index in gloss_indices} | dict.fromkeys(
        gloss_indices, "gloss"
    )
    for index, (_, line) in enumerate(block):
        role = (
            role_by_index.get(index, "")
            if gloss_indices or index or line.startswith("# ")
            else "text"
        )
        glosses = block[index + 1][1] if role == "morphs" else ""
        text = line if role == "gloss" else split_example_number(line, glosses)[1]
        yield SourceAnnotation(role or "other lines", role, text, block[0][0])


def _add_translation(utterance: Utterance, lines: Sequence[str]) -> Utterance:
    text = " ".join(line.strip() for line in lines)
    quoted = QUOTED_LINE.fullmatch(text)
    if text:
        utterance.translations[""] = quoted[1] if quoted else text
    return utterance


def _find_sentence_ends(words: Sequence[InterlinearWord]) -> list[int]:
    """Return the end index of each sentence, including a closing mark attached to its period."""
    ends: list[int] = []
    for end, word in enumerate(words, 1):
        is_closing_mark = (
            word.form in _CLOSING_PUNCTUATION
            and ends[-1:] == [end - 1]
            and words[end - 2].no_space_after
        )
        if is_closing_mark:
            ends.pop()
        if is_closing_mark or word.form in _FINAL_PUNCTUATION:
            ends.append(end)
    return ends


def _is_running_text(lines: Sequence[Utterance]) -> bool:
    """Return whether `lines` are untranslated and their sentences cross the line breaks."""
    inner_end_count = final_end_count = 0
    for line in lines:
        ends = _find_sentence_ends(line.words)
        inner_end_count += any(end < len(line.words) for end in ends)
        final_end_count += len(line.words) in ends
    translated_count = sum(bool(line.translations) for line in lines)
    return translated_count < _MAX_TRANSLATED_FRACTION * len(lines) and inner_end_count > max(
        _MAX_CHANCE_INNER_ENDS, _MIN_INNER_END_RATIO * final_end_count
    )


def _resegment_at_punctuation(lines: Iterable[Utterance]) -> list[Utterance]:
    """Regroup the words of `lines` into sentences that end at final punctuation."""
    sentences: list[Utterance] = []
    is_unfinished = False
    for line in lines:
        ends = _find_sentence_ends(line.words)
        for start, end in pairwise(sorted({0, *ends, len(line.words)})):
            part = Utterance(line.words[start:end], line.line)
            if not start:
                part.comments, part.is_misaligned = line.comments, line.is_misaligned
                part.translations = line.translations
            if is_unfinished and "comment" not in part.comments:
                sentences[-1].extend(part)
            else:
                sentences.append(part)
            is_unfinished = end not in ends
    return sentences


def read_aligned_text(
    path: PathLike, user_roles: Mapping[str, str], encoding: str | None
) -> InterlinearDocument:
    """Read examples that are separated by blank lines. A tier's name is its line number in one."""
    blocks = split_blocks(read_lines(path, encoding))
    labelled_indices_by_block = list(map(find_gloss_lines, blocks))
    first_gloss_counts = Counter(
        str(gloss_indices[0] + 1) for gloss_indices in labelled_indices_by_block if gloss_indices
    ) or Counter("2")
    resolver = TierResolver(path, _GLOSS_TIER_NAMES, user_roles)
    default_index = int(resolver.assign_role("gloss", first_gloss_counts) or 2) - 1
    punctuation = detect_punctuation(
        block[default_index - 1][1] for block in blocks if block[default_index:]
    )
    utterances: list[Utterance] = []
    annotations: list[SourceAnnotation] = []
    for block, labelled_indices in zip(blocks, labelled_indices_by_block):
        lines = [line for _, line in block[default_index - 1 : default_index + 1]]
        uses_default = len(lines) == 2 and (
            user_roles or (not labelled_indices and has_equal_token_count(*lines))
        )
        gloss_indices = (
            [default_index] if uses_default else add_unlabelled_gloss_lines(block, labelled_indices)
        )
        utterances += _read_examples(block, gloss_indices, punctuation)
        annotations += _iter_annotations(block, gloss_indices)
    if _is_running_text(utterances):
        message = "Sentences cross the line breaks, so they were split at punctuation."
        file_annotations = [annotation._replace(unit_line=1) for annotation in annotations]
        return InterlinearDocument(
            _resegment_at_punctuation(utterances), resolver.roles, file_annotations, [message]
        )
    return InterlinearDocument(utterances, resolver.roles, annotations)
