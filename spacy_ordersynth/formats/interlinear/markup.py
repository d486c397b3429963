"""Removes the notation that linguists add to an example, so that it does not become words.

In `(3) [NP Tama-n_i] t_i kita(*-li) [laughs]`, only `Tama-n` and `kita` are words. The rest is an
example number, a labelled bracket, an index, a trace, an ungrammatical option and a note.
"""

import re
from collections.abc import Sequence

from .utterance import InterlinearWord, Utterance, is_punctuation

UNGRAMMATICAL_REASON = "examples that are marked as bad"
# A question mark directly before a lower-case letter may be a glottal stop.
_JUDGEMENT = re.compile(
    r"\s*(?:(?:\?*\*+\?*|\?\?+|\(\?+\)|\?(?=\s|[A-Z]))(?!\()\s*|[#%])(?=[\[(]*[^\W\d])"
)

_INDEX = r"\*?[ijk](?:[/,+]\*?[ijk])*"
_SUBSCRIPT = rf"(?:_\{{[^{{}}]*\}}|_{_INDEX}(?!\w)|\*?[ᵢⱼₖ](?:/?\*?[ᵢⱼₖ])*(?!\w))"
_PHRASE_LABEL = r"(?:[A-Za-z]{1,5}P\d?|[A-Z]['′’]|S|RC)"
_BRACKET_LABEL = rf"(?:{_SUBSCRIPT}|_[A-Za-z]+['′’]?|(?:{_PHRASE_LABEL}|[A-Z]{{2,4}}|[ijk])(?!\w))"
_OPENING_BRACKETS = re.compile(
    rf"^(\W*?)(?:\[(?:{_SUBSCRIPT}|_[A-Za-z]+|{_PHRASE_LABEL}(?=\[|$))?)+"
)
_BRACKET = re.compile(rf"\[|\]{_BRACKET_LABEL}*")
_LABELLED_BRACKET = re.compile(rf"\]{_BRACKET_LABEL}|\[(?:_|{_PHRASE_LABEL}(?![^\s\[]))")
_TRACE = re.compile(rf"(?:(?:t|pro|PRO|Op|OP|_+|[Ø∅])(?:{_SUBSCRIPT}|_\d|[₁-₉])|__+)(?=\W*$)")
_INTERNAL_DIGITS = re.compile(r"_\{(\d+)\}(?=[^\W\d_])")  # These are spelling, as in h₂ewis.
_SUBSCRIPT_DIGITS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_UNGRAMMATICAL_OPTION = re.compile(r"\(\*[^()]+\)|/\*(?![ijkᵢⱼₖ](?!\w))[^\s/.,;!?]+|^\*[^\s/(]+/")
_OBLIGATORY_OPTION = re.compile(r"\*\(([^()]+)\)")
_HTML_ELEMENT = re.compile(r"<(i|b|u|em|strong|span|sup|sub)(?: [^<>]*)?>(.{0,500}?)</\1>")
_MARKDOWN_EMPHASIS = re.compile(r"(?<![^\s-])(\*\*?)(\w(?:[^*]{0,500}[^\s*(/])?)\1(?![\w(])")
_POSSIBLE_MARKUP = re.compile(r"[\[\]_*ᵢⱼₖ₁-₉]|</|&nbsp;|PRO")

# These are markup only if they have no gloss.
_EXAMPLE_NUMBER = re.compile(r"\(?\d{1,3}[a-z]?['′]?[.)](?:\(?[a-z][.)])?|\([a-z]\)|[a-z]\)")
_BARE_TRACE = re.compile(r"(?:t[ijk]?|e|pro|PRO|Op)(?=\W*$)")
_NOTE = re.compile(r"\[[^\[\]]+\]|\(\([^()]+\)\)|\{[^{}]+\}")
_MAX_NOTE_TOKENS = 50


def strip_judgement_mark(line: str) -> tuple[str, str]:
    """Blank out a leading judgement such as `*`, and return the line and any exclusion reason."""
    match = None if _MARKDOWN_EMPHASIS.match(line.lstrip()) else _JUDGEMENT.match(line)
    return (" " * match.end() + line[match.end() :], UNGRAMMATICAL_REASON) if match else (line, "")


def strip_formatting(line: str) -> str:
    """Remove HTML and Markdown formatting from `line`. `<sub>i</sub>` becomes `_{i}`."""

    def render_element(match: re.Match[str]) -> str:
        return f"_{{{match[2]}}}" if match[1] == "sub" else match[2]

    while "</" in line and _HTML_ELEMENT.search(line):
        line = _HTML_ELEMENT.sub(render_element, line)
    line = line.replace("&nbsp;", " ")
    return _MARKDOWN_EMPHASIS.sub(r"\2", line) if "*" in line else line


def _strip_brackets(token: str) -> str:
    """Remove constituent brackets and their labels, but not the brackets of `go[3SG]`."""
    depth = 0

    def strip_unmatched(match: re.Match[str]) -> str:
        nonlocal depth
        if match[0] != "[" and not depth:
            return ""
        depth += 1 if match[0] == "[" else -1
        return match[0]

    return _BRACKET.sub(strip_unmatched, _OPENING_BRACKETS.sub(r"\1", token))


def strip_form_markup(form: str, strips_brackets: bool = True) -> str:
    """Return `form` without markup. A trace gives the empty string, or its punctuation."""
    if not _POSSIBLE_MARKUP.search(form):
        return form
    form = _OBLIGATORY_OPTION.sub(r"\1", _UNGRAMMATICAL_OPTION.sub("", strip_formatting(form)))
    form = _strip_brackets(form) if strips_brackets else form
    if trace := _TRACE.match(form):
        return form[trace.end() :]
    form = _INTERNAL_DIGITS.sub(lambda match: match[1].translate(_SUBSCRIPT_DIGITS), form)
    return re.sub(_SUBSCRIPT, "", form)


def strip_gloss_markup(gloss: str, form: str) -> str:
    """Return `gloss` without indices, and without the markup that it repeats from `form`."""
    if _UNGRAMMATICAL_OPTION.search(form):
        gloss = re.sub(r"\([^()]+\)" if "(*" in form else _UNGRAMMATICAL_OPTION, "", gloss)
    elif _OBLIGATORY_OPTION.search(form):
        gloss = re.sub(r"\*?\(([^()]+)\)", r"\1", gloss)
    if _strip_brackets(form) != form:
        gloss = _strip_brackets(gloss)
    for subscript in re.findall(_SUBSCRIPT, form):
        gloss = gloss.replace(subscript, "")
    gloss = re.sub(rf"_\{{(?:{_INDEX}|\d)\}}", "", gloss)
    return re.sub(r"_\{([^{}]*)\}", r".\1", gloss)


def strip_text_markup(text: str) -> str:
    """Return a text line without markup. Square brackets stay unless one of them has a label."""
    if not _POSSIBLE_MARKUP.search(text):
        return text
    text = strip_formatting(text)
    strips_brackets = bool(_LABELLED_BRACKET.search(text))
    forms = (strip_form_markup(token, strips_brackets) for token in text.split())
    return " ".join(filter(None, forms))


def _join_bracket_labels(words: Sequence[InterlinearWord]) -> list[InterlinearWord]:
    """Join an unglossed label to the bracket before it. FLEx splits `]NP` into two words."""
    joined: list[InterlinearWord] = []
    for word in words:
        follows_bracket = joined and joined[-1].form in ("[", "]")
        if follows_bracket and not word.is_glossed and re.fullmatch(_PHRASE_LABEL, word.form):
            word = InterlinearWord(
                joined.pop().form + word.form, no_space_after=word.no_space_after
            )
        joined.append(word)
    return joined


def strip_word_markup(words: Sequence[InterlinearWord]) -> Sequence[InterlinearWord]:
    """Do as `strip_text_markup` does, for the `words` of a word tier and their morphs."""
    joined_words = _join_bracket_labels(words)
    text = " ".join(word.form for word in joined_words)
    if strip_text_markup(text) == text:
        return words
    strips_brackets = bool(_LABELLED_BRACKET.search(text))

    def strip_word(word: InterlinearWord) -> InterlinearWord:
        morphs = (
            morph._replace(form=form, gloss=strip_gloss_markup(morph.gloss, morph.form))
            for morph in word.morphs
            if (form := strip_form_markup(morph.form, strips_brackets))
        )
        return word._replace(
            form=strip_form_markup(word.form, strips_brackets),
            morphs=tuple(morphs),
            gloss=strip_gloss_markup(word.gloss, word.form),
        )

    results: list[InterlinearWord] = []
    for word in map(strip_word, joined_words):
        if word.form:
            results.append(word)
        elif results and not word.no_space_after:
            results[-1] = results[-1]._replace(no_space_after=False)
    return results


def _find_optional_markup(forms: Sequence[str]) -> set[int]:
    """Return the indices of the `forms` that are markup if they have no gloss."""
    line = " ".join(forms)
    has_notation = _LABELLED_BRACKET.search(line) or re.search(_SUBSCRIPT, line) or "PRO" in forms
    indices = {
        index
        for index, form in enumerate(forms)
        if _NOTE.fullmatch(form) or (has_notation and _BARE_TRACE.match(strip_form_markup(form)))
    }
    if len(forms) > 1 and _EXAMPLE_NUMBER.fullmatch(forms[0]):
        indices.add(0)
    # A language or a source may follow the sentence, as in `(Swahili; Ashton 1944)`.
    if source := re.search(r" \([A-Z][^()]*\)$", line):
        indices.update(range(len(forms) - len(source[0].split()), len(forms)))
    return indices


def _count_words(tokens: Sequence[str]) -> int:
    return sum(not is_punctuation(token) for token in tokens)


def strip_aligned_markup(
    forms: Sequence[str], glosses: Sequence[str]
) -> tuple[list[str], list[str]] | None:
    """Remove the markup from the tokens of a morph line and of its gloss line.

    Args:
        forms: The tokens of the morph line.
        glosses: The tokens of the gloss line, in which markup may have a cell or not.

    Returns:
        The remaining forms and glosses, or None if there is no markup.
    """
    line = " ".join(forms)
    if not (
        _POSSIBLE_MARKUP.search(line) or "(" in line or ")" in line or "_{" in "".join(glosses)
    ):
        return None
    stripped_forms = list(map(strip_form_markup, forms))
    optional_indices = _find_optional_markup(forms)
    if len(forms) == len(glosses):
        stripped_glosses = list(map(strip_gloss_markup, glosses, forms))
        pairs = [
            (form, "" if is_punctuation(form) and form != forms[index] else gloss)
            for index, (form, gloss) in enumerate(zip(stripped_forms, stripped_glosses))
            if (form or not forms[index])
            and not (index in optional_indices and (is_punctuation(gloss) or _is_copy(gloss, form)))
        ]
        result = [form for form, _ in pairs], [gloss for _, gloss in pairs]
    else:
        kept_glosses = [gloss for gloss in glosses if strip_form_markup(gloss)]
        kept_indices = [index for index, form in enumerate(stripped_forms) if form]
        word_indices = [index for index in kept_indices if index not in optional_indices]
        for indices in (kept_indices, word_indices):
            if _count_words([stripped_forms[index] for index in indices]) == _count_words(
                kept_glosses
            ):
                kept_indices = indices
                break
        if len(kept_indices) == len(kept_glosses):
            original_forms = (forms[index] for index in kept_indices)
            kept_glosses = list(map(strip_gloss_markup, kept_glosses, original_forms))
        result = [stripped_forms[index] for index in kept_indices], kept_glosses
        if result[0] == [form for form in forms if form]:
            return None
    return None if result == (list(forms), list(glosses)) else result


def _is_copy(gloss: str, form: str) -> bool:
    """Return whether `gloss` only repeats a trace, as in `PRO` below `PRO`."""
    return gloss == form and bool(_BARE_TRACE.match(form))


def _join_forms(words: Sequence[InterlinearWord]) -> str:
    return "".join(word.form + ("" if word.no_space_after else " ") for word in words).strip()


def _count_leading_markup(words: Sequence[InterlinearWord], pattern: re.Pattern[str]) -> int:
    """Return the length of the longest unglossed prefix of `words` that matches `pattern`."""
    match_length = 0
    for length, word in enumerate(words, 1):
        if word.is_glossed:
            break
        if pattern.fullmatch("".join(word.form for word in words[:length])):
            match_length = length
    return match_length


def remove_unglossed_markup(utterance: Utterance) -> bool:
    """Remove an example number and bracketed notes from a glossed `utterance`, in place.

    The comment `original_text` keeps them. An utterance that starts with `*` is excluded.

    Returns:
        Whether a note was removed.
    """
    words = utterance.words
    if not any(word.is_glossed for word in words):
        return False
    index = number_length = _count_leading_markup(words[:_MAX_NOTE_TOKENS], _EXAMPLE_NUMBER)
    kept_words: list[InterlinearWord] = []
    while index < len(words):
        note_length = words[index].form in ("[", "((", "{") and _count_leading_markup(
            words[index : index + _MAX_NOTE_TOKENS], _NOTE
        )
        if not note_length:
            kept_words.append(words[index])
        elif kept_words and words[index + note_length - 1].no_space_after:
            kept_words[-1] = kept_words[-1]._replace(no_space_after=True)
        index += note_length or 1
    if len(kept_words) < len(words):
        utterance.comments.setdefault("original_text", _join_forms(words))
        utterance.words = kept_words
    # Toolbox puts `*` before a word that it could not parse, which has no gloss.
    first_word = next(
        word for word in kept_words if word.is_glossed or not is_punctuation(word.form)
    )
    if first_word.is_glossed and re.match(r"\?*\* ?[^\W\d]", _join_forms(kept_words[:4])):
        utterance.exclusion_reason = UNGRAMMATICAL_REASON
    return number_length + len(kept_words) < len(words)
