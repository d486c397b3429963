"""Rewrites treebanks to have grammar that is common in glossed texts and rare in treebanks.

A synthetic language marks its subjects or objects with a suffix, a clitic or an adposition.
English, whose lemmas are their own glosses, also loses some of its function words.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from random import Random

from ...corpus.cells import sort_feats
from ...corpus.sentence import Sentence, get_misc_value, set_misc_value

# The features of a synthetic case marker.
SYNTHETIC_MARKER_FEATURE = "Made=Yes"  # It seeds random draws, so a rename changes the data.
CLITIC_FEATURE = "Clitic=Yes"

_NOMINAL_TAGS = ("NOUN", "PROPN", "PRON")
_MAX_USES_PER_OBJECT = 3  # A verb is transitive if it has an object more often than this.
_SYLLABLES = [consonant + vowel for consonant in "kmnrstwy" for vowel in "aeiou"]
_CASE_OF_PREPOSITION = {
    "of": "Gen", "'s": "Gen", "in": "Loc", "on": "Loc", "at": "Loc", "to": "Dat", "into": "All",
    "from": "Abl", "with": "Com", "by": "Ins", "for": "Ben",
}  # fmt: skip


@dataclass(eq=False)
class _MutableWord:
    """A word of a tree to which words can be added and from which words can be removed."""

    form: str
    lemma: str
    tag: str
    feats: str
    deprel: str
    head: _MutableWord | None = None

    @property
    def relation(self) -> str:
        return self.deprel.partition(":")[0]

    def set_feature(self, name: str, value: str | None) -> None:
        self.feats = sort_feats(set_misc_value(self.feats, name, value))

    def is_in_subtree(self, root: _MutableWord) -> bool:
        return self is root or (self.head is not None and self.head.is_in_subtree(root))


def _to_mutable_words(tree: Sentence) -> list[_MutableWord]:
    words = list(map(_MutableWord, tree.forms, tree.lemmas, tree.upos, tree.feats, tree.deprels))
    for word, head in zip(words, tree.heads):
        word.head = words[head - 1] if head else None
    return words


def _to_sentence(words: Sequence[_MutableWord], comments: list[str]) -> Sentence:
    tree = Sentence.from_words(
        forms=[word.form for word in words],
        upos=[word.tag for word in words],
        heads=[words.index(word.head) + 1 if word.head else 0 for word in words],
        deprels=[word.deprel for word in words],
    )
    lemmas, feats = [word.lemma for word in words], [word.feats for word in words]
    return replace(tree, lemmas=lemmas, feats=feats, comments=comments)


def _find_leaves(words: Sequence[_MutableWord]) -> list[_MutableWord]:
    heads = {word.head for word in words}
    return [word for word in words if word.head and word not in heads]


def _find_transitive_lemmas(trees: Iterable[Sentence]) -> set[str]:
    """Return the verbs that often have an object, whose subjects are always ergative."""
    verb_counts: Counter[str] = Counter()
    transitive_counts: Counter[str] = Counter()
    for tree in trees:
        verb_counts.update(lemma for lemma, tag in zip(tree.lemmas, tree.upos) if tag == "VERB")
        arcs = zip(tree.heads, tree.deprels)
        transitive_counts.update(
            tree.lemmas[head - 1] for head, label in arcs if label in ("obj", "ccomp")
        )
    return {
        lemma
        for lemma, count in verb_counts.items()
        if lemma != "_" and _MAX_USES_PER_OBJECT * transitive_counts[lemma] > count
    }


class _CaseMarking:
    """The case marking of one synthetic language."""

    def __init__(self, trees: Sequence[Sentence], rng: Random) -> None:
        self._rng = rng
        self._transitive_lemmas = _find_transitive_lemmas(trees)
        self._cases = rng.choice([["Acc"], ["Acc"], ["Erg"], ["Erg"], ["Acc", "Erg"]])
        self._cases += [case for case in ("Dat", "Gen") if rng.random() < 0.5]
        self._marking_prob = rng.choice([1, 1, 0.8, 0.4])  # Marking is often optional.
        self._syllables = dict(zip(self._cases, rng.sample(_SYLLABLES, 4)))
        is_preposed = [
            word_id < head
            for tree in trees
            for word_id, (head, label) in enumerate(zip(tree.heads, tree.deprels), 1)
            if label == "case"
        ]
        has_prepositions = 2 * sum(is_preposed) > len(is_preposed)
        self._marker_type = rng.choice(["suffix", "clitic", "adposition"])
        self._is_marker_preposed = (
            self._marker_type == "adposition" and has_prepositions and rng.random() < 0.5
        )

    def _get_case(self, word: _MutableWord, words: Sequence[_MutableWord]) -> str | None:
        if word.tag not in _NOMINAL_TAGS or not word.head:
            return None
        if word.deprel == "nsubj" and word.head.tag == "VERB":
            has_object = any(other.head is word.head and other.relation == "obj" for other in words)
            return "Erg" if has_object or word.head.lemma in self._transitive_lemmas else None
        if word.relation == "nmod":
            is_marked = any(other.head is word and other.relation == "case" for other in words)
            return None if is_marked or "Poss=" in word.feats else "Gen"
        return {"obj": "Acc", "iobj": "Dat"}.get(word.relation)

    def _add_marker(self, host: _MutableWord, case: str, words: list[_MutableWord]) -> None:
        """Mark `host` for `case` with a suffix, or insert a marker at the edge of its phrase."""
        syllable = self._syllables[case]
        host.set_feature("Case", case if self._marker_type == "suffix" else None)
        if self._marker_type == "suffix":
            host.form += syllable
            return
        if self._marker_type == "clitic":
            feats = f"Case={case}|{CLITIC_FEATURE}|{SYNTHETIC_MARKER_FEATURE}"
        else:
            feats = f"Case={case}|{SYNTHETIC_MARKER_FEATURE}"
        index = words.index(host)
        step = -1 if self._is_marker_preposed else 1
        while 0 <= index + step < len(words) and _is_in_phrase(words[index + step], host):
            index += step
        marker = _MutableWord(syllable, case, "ADP", feats, "case", host)
        words.insert(index if self._is_marker_preposed else index + 1, marker)

    def mark_arguments(self, words: list[_MutableWord]) -> list[_MutableWord]:
        """Replace the original case marking of subjects and objects with the synthetic one."""
        core_arguments = [word for word in words if word.relation in ("nsubj", "obj", "iobj")]
        markers = [
            other
            for other in _find_leaves(words)
            if other.relation == "case" and other.head in core_arguments
        ]
        words = [word for word in words if word not in markers]
        for word in words:
            if (
                get_misc_value(word.feats, "Case") in ("Nom", "Acc", "Erg", "Abs")
                or word in core_arguments
            ):
                word.set_feature("Case", None)
        for word in list(words):
            case = self._get_case(word, words)
            if case in self._cases and self._rng.random() < self._marking_prob:
                self._add_marker(word, case, words)
        return words


def _is_in_phrase(word: _MutableWord, noun: _MutableWord) -> bool:
    """Return whether `word` is in the phrase of `noun`, excluding clauses and conjuncts."""
    if not word.is_in_subtree(noun):
        return False
    while word.head and word.head is not noun:
        word = word.head
    return word.relation in ("amod", "clf", "compound", "det", "flat", "nmod", "nummod")


def add_synthetic_case_marking(trees: Sequence[Sentence], rng: Random) -> list[Sentence]:
    """Return `trees` with a randomly chosen system of case marking."""
    marking = _CaseMarking(trees, rng)
    return [
        _to_sentence(marking.mark_arguments(_to_mutable_words(tree)), tree.comments)
        for tree in trees
    ]


def _get_grammatical_function(word: _MutableWord) -> str | None:
    """Return the function of an English word that other languages inflect or omit, or None."""
    if "PronType=Art" in word.feats:
        return "article"
    if word.relation == "case" and word.lemma in _CASE_OF_PREPOSITION:
        return "case"
    if word.relation == "mark" and word.lemma == "to":
        return "infinitive"
    if "PronType=Prs" in word.feats and word.head and word.head.tag in ("VERB", "NOUN"):
        return {"nsubj": "subject", "nmod:poss": "possessor"}.get(word.deprel)
    return word.relation if word.relation in ("aux", "cop", "expl") else None


def _inflect_head(word: _MutableWord, function: str) -> None:
    """Express the `function` of `word` as inflection of its head, if it has an equivalent."""
    assert word.head
    if function == "case":
        case = _CASE_OF_PREPOSITION[word.lemma]
        word.head.set_feature("Case", case)
        word.head.form += case.lower()
    if function in ("subject", "possessor"):
        layer = "[psor]" if function == "possessor" else ""
        for name in ("Person", "Number"):
            word.head.set_feature(name + layer, get_misc_value(word.feats, name))


def remove_function_words(english: Sequence[Sentence], rng: Random) -> list[Sentence]:
    """Return the `english` trees, with random kinds of function word removed or made FEATS."""
    removal_probs = {
        "article": 0.75, "aux": 0.6, "case": 0.5, "cop": 0.4, "expl": 0.8, "infinitive": 0.75,
        "possessor": 0.4, "subject": 0.6,
    }  # fmt: skip
    removed_functions = [
        function for function, prob in removal_probs.items() if rng.random() < prob
    ]
    results = []
    for tree in english:
        words = _to_mutable_words(tree)
        for word in _find_leaves(words):
            function = _get_grammatical_function(word)
            if function in removed_functions:
                _inflect_head(word, function)
                words.remove(word)
        results.append(_to_sentence(words, tree.comments))
    return results
