"""Finds the noun that a case clitic or adposition marks, so that it is treated like a suffix.

A *marker* is a word whose gloss is only a case, such as `ERG` or `=ACC`. Its *host* is the head of
the adjacent noun phrase.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from ...corpus.sentence import Sentence
from .gloss_labels import FEATS_BY_LABEL
from .gloss_notation import get_misc_glosses
from .word_glosses import Gloss, parse_misc_gloss

_CASES = {label for label, feats in FEATS_BY_LABEL.items() if feats.startswith("Case=")}
_CASE_LABEL_BY_FEATURE = {FEATS_BY_LABEL[label]: label for label in _CASES}
_PRONOUN_LABELS = {"1", "2", "3", "ART", "DEF", "DEM", "DIST", "MED", "PRO", "PROX", "REL", "WH"}
_DETERMINER_LABELS = {"ART", "DEF", "DEM", "DIST", "INDF", "MED", "POSS", "PROX"}
_RELATION_BY_CASE = {"ERG": "nsubj", "ACC": "obj"}
_NOMINALS = ("NOUN", "PROPN", "PRON")
_MODIFIERS = ("ADJ", "DET", "NUM")
_PHRASE_INTERNAL_TAGS = (*_MODIFIERS, "ADV", "PART")


@lru_cache(maxsize=1 << 16)
def is_case_marker(gloss: Gloss) -> bool:
    """Return whether `gloss` expresses only the case of a host."""
    labels = set(gloss.labels)
    return not gloss.senses and bool(labels & _CASES) and not labels & _PRONOUN_LABELS


def are_markers_preposed(sentences: Iterable[tuple[Sequence[Gloss], Sequence[str]]]) -> bool:
    """Return whether markers precede their hosts, given each sentence's glosses and UPOS tags."""
    votes = 0
    for glosses, tags in sentences:
        is_nominal = [False, *(tag in (*_NOMINALS, *_MODIFIERS) for tag in tags), False]
        for index in (index for index, gloss in enumerate(glosses, 1) if is_case_marker(gloss)):
            votes += is_nominal[index + 1] - is_nominal[index - 1]
    return votes > 0


def _is_pronoun(gloss: Gloss) -> bool:
    """Return whether a word tagged PRON is a pronoun. PRON is also the default for bare labels."""
    return bool(gloss.senses or not gloss.morphs or _PRONOUN_LABELS.intersection(gloss.labels))


def _find_nearest_host(tags: Sequence[str], glosses: Sequence[Gloss], indices: range) -> int | None:
    """Return the first of `indices` that is a nominal of this phrase, or else a modifier."""
    modifier_indices = []
    for index in indices:
        if tags[index] == "PRON" and not _is_pronoun(glosses[index]):
            modifier_indices.append(index)
        elif tags[index] in _NOMINALS:
            return index
        elif tags[index] in _MODIFIERS:
            modifier_indices.append(index)
        elif tags[index] not in _PHRASE_INTERNAL_TAGS:
            break
    return next(iter(modifier_indices), None)


def attach_markers_to_hosts(
    sentence: Sentence,
    glosses: Sequence[Gloss],
    is_preposed: bool,
    is_marker: Callable[[Gloss], bool] = is_case_marker,
) -> list[Gloss]:
    """Append each marker's morphs to the gloss of its host.

    Args:
        sentence: A tagged sentence.
        glosses: The gloss of each word.
        is_preposed: Whether markers precede their hosts.
        is_marker: Returns whether a gloss is that of a marker.

    Returns:
        A new list with the gloss of each word.
    """
    results = list(glosses)
    for marker_index in (index for index, gloss in enumerate(glosses) if is_marker(gloss)):
        indices = (
            range(marker_index + 1, len(sentence))
            if is_preposed
            else range(marker_index - 1, -1, -1)
        )
        host_index = _find_nearest_host(sentence.upos, glosses, indices)
        if host_index is not None:
            morphs = results[host_index].morphs + glosses[marker_index].morphs
            results[host_index] = results[host_index]._replace(morphs=morphs)
    return results


def _has_adposition(tags: Sequence[str], glosses: Sequence[Gloss], noun_index: int) -> bool:
    """Return whether an adposition that is not a marker is adjacent to the noun's phrase."""
    for indices in (range(noun_index - 1, -1, -1), range(noun_index + 1, len(tags))):
        neighbor_index = next((index for index in indices if tags[index] not in _MODIFIERS), None)
        if (
            neighbor_index is not None
            and tags[neighbor_index] == "ADP"
            and not is_case_marker(glosses[neighbor_index])
        ):
            return True
    return False


def _find_determined_noun(sentence: Sentence, glosses: Sequence[Gloss], index: int) -> int | None:
    """Return the index of the noun that the article, demonstrative or possessive determines."""
    if glosses[index].senses or not _DETERMINER_LABELS.intersection(glosses[index].labels):
        return None
    tags = sentence.upos
    following, preceding = range(index + 1, len(tags)), range(index - 1, -1, -1)
    spellings = (sentence.forms[index], *get_misc_glosses(sentence.misc[index]))
    is_enclitic = any(spelling.startswith("=") for spelling in spellings)
    for indices in [preceding] if is_enclitic else [following, preceding]:
        neighbor_index = next(
            (
                neighbor_index
                for neighbor_index in indices
                if tags[neighbor_index] not in _MODIFIERS
            ),
            None,
        )
        if neighbor_index is not None and tags[neighbor_index] in ("NOUN", "PROPN"):
            return neighbor_index
    return None


def _collect_cases(sentence: Sentence, glosses: Sequence[Gloss]) -> list[set[str]]:
    """Return each word's case labels. A determiner's cases are moved to its noun."""
    cases = [_CASES.intersection(gloss.labels) for gloss in glosses]
    for index in [index for index, labels in enumerate(cases) if labels]:
        noun_index = _find_determined_noun(sentence, glosses, index)
        if noun_index is not None:
            cases[noun_index] |= cases[index]
            cases[index] = set()
    return cases


def _derive_gloss_from_case(gloss: Gloss, tag: str, feats: str) -> Gloss:
    """Return `gloss`, or a gloss built from the case in `feats` if the word has none."""
    if gloss.morphs or "Case=" not in feats:
        return gloss
    cases = [
        _CASE_LABEL_BY_FEATURE[part] for part in feats.split("|") if part in _CASE_LABEL_BY_FEATURE
    ]
    return parse_misc_gloss(
        "Gloss=" + "-".join(cases if tag in ("ADP", "PART") else ["word", *cases])
    )


def collect_marking_labels(
    sentence: Sentence, glosses: Sequence[Gloss], is_preposed: bool
) -> list[frozenset[str]]:
    """Collect the labels that mark each word, including those of its clitics and adpositions.

    Only a noun or pronoun is marked by a case. A word without a gloss has the case of its FEATS.

    Args:
        sentence: A tagged sentence.
        glosses: The gloss of each word.
        is_preposed: Whether markers precede their hosts.

    Returns:
        The labels of each word. The set is empty for a marker.
    """
    glosses = list(map(_derive_gloss_from_case, glosses, sentence.upos, sentence.feats))
    pairs = list(zip(glosses, sentence.upos))
    particles = {gloss for gloss, tag in pairs if tag in ("ADP", "PART") and not gloss.senses}

    def is_marker(gloss: Gloss) -> bool:
        return bool(gloss.morphs) and (is_case_marker(gloss) or gloss in particles)

    marked_glosses = attach_markers_to_hosts(sentence, glosses, is_preposed, is_marker)
    cases = _collect_cases(sentence, attach_markers_to_hosts(sentence, glosses, is_preposed))
    results = []
    for (gloss, tag), marked_gloss, word_cases in zip(pairs, marked_glosses, cases):
        labels = (set(marked_gloss.labels) - _CASES) | (word_cases if tag in _NOMINALS else set())
        results.append(frozenset(() if is_marker(gloss) else labels))
    return results


def infer_relations_from_case(sentence: Sentence, glosses: Sequence[Gloss]) -> list[str | None]:
    """Infer each nominal's dependency relation from its case, or its determiner's.

    Args:
        sentence: A tagged sentence.
        glosses: The result of `attach_markers_to_hosts`.

    Returns:
        A relation or None for each word. A nominal with several cases, or one that an adposition
        governs, has None.
    """
    cases = _collect_cases(sentence, glosses)
    relations: list[str | None] = [None] * len(sentence)
    for index, (tag, word_cases) in enumerate(zip(sentence.upos, cases)):
        is_marked = tag in _NOMINALS and len(word_cases) == 1 and not is_case_marker(glosses[index])
        if is_marked and not _has_adposition(sentence.upos, glosses, index):
            relations[index] = _RELATION_BY_CASE.get(word_cases.pop())
    return relations
