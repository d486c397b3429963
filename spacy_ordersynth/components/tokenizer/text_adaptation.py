"""Adapts the general rules and the gold to a raw text, before a tokenizer is trained."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...corpus.sentence import Sentence
from ...corpus.spacing import build_sentence_text, get_sentence_characters
from ...formats.text.orthography_detection import detect_orthography
from ...formats.text.punctuation import has_final_punctuation, is_final_punctuation
from ...formats.text.raw_sentences import build_sentence_from_tokens
from ...formats.text.scripts import has_unspaced_script, is_unsegmented
from ...formats.text.tokenizer import Tokenizer
from ...formats.text.tokens import SurfaceToken
from .chunks import extract_chunks, get_chunk_text, get_surface_tokens

# The gold lacks punctuation if its fraction of punctuated sentences is this far below the text's.
_MIN_PUNCTUATION_GAP = 0.3
_MIN_PUNCTUATED_LINE_FRACTION = 0.7
# A text with more words per final punctuation mark has sentences that end without one.
_MAX_WORDS_PER_MARK = 50
_MAX_SEARCHED_SENTENCES = 300
_MAX_DIVIDER_TOKEN_FRACTION = 0.15


def adapt_rules_to_text(
    rules: Tokenizer, gold: Sequence[Sentence], lines: Sequence[str]
) -> Tokenizer:
    """Return `rules` with the orthography that `lines` have, given its lexicon and `gold`."""
    gold_forms = {form for sentence in gold for form in sentence.forms}
    orthography = detect_orthography(rules.lexicon.keys | gold_forms, lines)
    # If the gold has a token for each divider, so must the text.
    form_counts = Counter(form for sentence in gold for form in sentence.forms)
    max_count = _MAX_DIVIDER_TOKEN_FRACTION * form_counts.total()
    dividers = (c for c in orthography.word_dividers if form_counts[c] <= max_count)
    orthography = replace(orthography, word_dividers="".join(dividers))
    if has_unspaced_script(lines) and not is_unsegmented(lines):
        chunks = [get_chunk_text(chunk) for sentence in gold for chunk in extract_chunks(sentence)]
        orthography = replace(orthography, is_segmented=not is_unsegmented(chunks))
    return rules.with_orthography(orthography)


def _append_token(sentence: Sentence, form: str, gap: str) -> Sentence:
    """Return the tokens of `sentence` without annotation, followed by `gap` and `form`."""
    tokens, no_space_after = get_surface_tokens(sentence)
    gaps = ["" if is_unspaced else " " for is_unspaced in no_space_after[:-1]]
    extended = build_sentence_from_tokens([*tokens, SurfaceToken(form, (form,))], [*gaps, gap, " "])
    return replace(extended, path=sentence.path, provenance=sentence.provenance)


def _ends_unpunctuated_in_text(gold: Sequence[Sentence], unspaced_text: str) -> bool:
    """Return whether most of `gold` occurs in the text, with no final punctuation after it."""
    probes = list(map(get_sentence_characters, gold[:_MAX_SEARCHED_SENTENCES]))
    ends = (start + len(probe) for probe in probes if (start := unspaced_text.find(probe)) >= 0)
    return 2 * sum(not is_final_punctuation(unspaced_text[e : e + 1]) for e in ends) > len(probes)


def add_final_punctuation(
    gold: Sequence[Sentence], lines: Sequence[str]
) -> tuple[Sequence[Sentence], int]:
    """Add the text's final punctuation to gold sentences that were typed without it.

    Such gold would otherwise teach the tokenizer to end a sentence before any capitalized word.

    Args:
        gold: The sentences that train the tokenizer.
        lines: A sample of the text's lines or paragraphs.

    Returns:
        The gold sentences, and the number of them that changed.
    """
    endings = [line.rstrip()[-2:] for line in lines if is_final_punctuation(line.rstrip()[-1:])]
    line_fraction = sum(map(has_final_punctuation, lines)) / max(1, len(lines))
    if not endings or line_fraction < _MIN_PUNCTUATED_LINE_FRACTION:
        return gold, 0
    unpunctuated = [s for s in gold if not has_final_punctuation(build_sentence_text(s))]
    if 1 - len(unpunctuated) / len(gold) > line_fraction - _MIN_PUNCTUATION_GAP:
        return gold, 0
    chunks = [chunk for line in lines for chunk in line.split()]
    if len(chunks) > _MAX_WORDS_PER_MARK * sum(map(has_final_punctuation, chunks)):
        return gold, 0
    if _ends_unpunctuated_in_text(unpunctuated, "".join(chunks)):
        return gold, 0
    ending_counts = Counter((ending[-1], " " * ending[0].isspace()) for ending in endings)
    mark, gap = ending_counts.most_common(1)[0][0]
    changed_ids = set(map(id, unpunctuated))
    results = [_append_token(s, mark, gap) if id(s) in changed_ids else s for s in gold]
    return results, len(unpunctuated)
