"""Generates synthetic glosses for any treebank, in the many styles that linguists use.

The labels come from the FEATS. Each lemma gets a random English word with the same tag and similar
syntactic contexts. The meanings are false, but the inflection and the syntax are real.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from ...corpus.sentence import Sentence, get_misc_value
from ...formats.interlinear.word_glosses import get_standard_label
from .synthetic_grammar import (
    CLITIC_FEATURE,
    SYNTHETIC_MARKER_FEATURE,
    add_synthetic_case_marking,
    remove_function_words,
)

# The labels with which a function word may be glossed. ZZ stands for an unknown label.
_FUNCTION_WORD_LABELS = {
    "ADP": "LOC LOC LOC DAT GEN INS COM ABL ALL BEN OBL ADP ASSOC DIR ZZ",
    "AUX": "COP COP AUX AUX PST FUT PROG PFV IPFV PRF IRR HAB PASS SBJV POT MOD NEG ZZ",
    "CCONJ": "CONJ CONJ LNK ADD ZZ",
    "DET": "DET DEM DEM DEF ART INDF PL CLF PROX DIST DEM.PROX DEM.DIST POSS ZZ",
    "INTJ": "INTJ INTJ HES VOC AFF IDEO ZZ",
    "PART": "FOC TOP EMPH Q PTCL PTCL ADD RESTR CONTR REP QUOT EVID MIR NEG AFF NMLZ ZZ ZZ",
    "PRON": "PRO DEM DEM REL REFL WH PROX DIST DEM.PROX DEM.DIST ZZ",
    "SCONJ": "COMP COMP SUBR REL COND QUOT PURP CVB LNK ZZ",
    "ADV": "DEM.ADV PROX.LOC DIST.LOC DEM.LOC IDEO NEG ADV ZZ",
}
_SPECIFIC_LABELS = {
    "PronType=Rel": "REL",
    "PronType=Dem": "DEM PROX DIST DEM.PROX DEM.DIST",
    "PronType=Art": "ART DEF DET",
    "AUX cop": "COP",
    "AUX aux": "AUX AUX PST FUT PROG PFV IPFV PRF IRR HAB SBJV POT MOD",
    "ADP case of nsubj": "NOM ERG",
    "ADP case of obj": "ACC ACC ACC OBJ",
    "ADP case of iobj": "DAT",
    "ADP case of nmod": "GEN GEN GEN POSS POSS ASSOC LNK LOC",
    "SCONJ mark of ccomp": "COMP COMP QUOT",
    "SCONJ mark of acl": "REL REL COMP NMLZ",
}
# The English word classes that may translate a word with each tag.
_WORD_CLASS_SHIFTS = {
    "ADJ": "VERB NOUN", "ADP": "ADV NOUN", "ADV": "ADJ ADJ NOUN ADP", "AUX": "VERB",
    "CCONJ": "ADV", "DET": "PRON ADJ", "NOUN": "VERB ADJ", "PRON": "DET", "SCONJ": "ADP ADV",
    "VERB": "ADJ NOUN", "PROPN": "NOUN", "PART": "ADV INTJ",
}  # fmt: skip
_DISTINCTIVE_FEATURES = ("PronType", "Poss", "Polarity=Neg")
_OPEN_TAGS = ("NOUN", "VERB", "ADJ", "PROPN")
_UNMARKED_LABELS = ("SG", "NOM", "ABS", "IND", "ACT", "FIN", "PRS", "INDF", "ANIM", "INAN", "ART")
_DERIVATION_LABELS = {
    "NOUN": "NMLZ NMLZ DIM ZZ",
    "ADJ": "ADJZ PTCP",
    "ADV": "ADVZ",
    "VERB": "CAUS APPL ZZ",
}
_CASE_MARKING_PROB = 0.45  # The probability that a style with labels gets synthetic case markers.
_LABELLED_STYLE_PROB = 0.7
_NON_ENGLISH_STYLE_PROB = 0.15
_NOUN_CLASS_STYLE_PROB = 0.1
_FUNCTION_WORD_REMOVAL_PROB = 0.85
_UNKNOWN_WORD_PROB = 0.03
_TWO_WORD_GLOSS_PROB = 0.06
_DERIVATION_PROB = 0.08
_SPECIFIC_LABEL_PROB = 0.85
_MARKED_LABEL_PROB = 0.85
_MIN_FUSED_DRAW = 0.8  # A label with a higher random draw is fused with `.`, and is not a suffix.
_NOUN_CLASS_COUNT = 18
_AUGMENT_PROB = 0.4
_FREQUENCY_EXPONENT = 0.75  # Damps the frequencies of English words.
_MIN_SUBCLASS_COUNT = 10  # A class such as `PRON PronType=Rel` needs this many observations.
_MAX_CONTEXT_WEIGHT = 6  # The contexts of a lemma count as at most this many observations.
_PRIOR_CONTEXT_COUNT = 3  # The pseudo-count that smooths a word's contexts towards its class.


def _get_word_class(tag: str, feats: str) -> str:
    """Return `tag`, followed by any features that distinguish kinds of function word."""
    distinctive = [
        feature for feature in feats.split("|") if feature.startswith(_DISTINCTIVE_FEATURES)
    ]
    return tag if tag in (*_OPEN_TAGS, "AUX") else " ".join([tag, *distinctive])


def _describe_syntactic_contexts(tree: Sentence) -> list[list[str]]:
    """Return the contexts of each word: its relation and, for a verb, its complement type."""
    relations = [label.partition(":")[0] for label in tree.deprels]
    frames = ["bare"] * (len(tree) + 1)
    for relation in ("obj", "xcomp", "ccomp"):
        for head in (head for head, label in zip(tree.heads, relations) if label == relation):
            frames[head] = f"with {relation}"
    contexts = []
    for tag, head, relation, frame in zip(tree.upos, tree.heads, relations, frames[1:]):
        if relation in ("case", "mark"):
            contexts.append([f"{relation} of {relations[head - 1]}"])
        elif relation == "advmod":
            contexts.append([f"{relation} of {tree.upos[head - 1]}"])
        else:
            contexts.append([relation, frame] if tag == "VERB" else [relation])
    return contexts


class _EnglishWordClass:
    """The English words of one class, with the log ratio of each context to the class prior."""

    def __init__(self, contexts_by_word: Mapping[str, Counter[str]]) -> None:
        self._words = list(contexts_by_word)
        names = sorted({context for contexts in contexts_by_word.values() for context in contexts})
        counts = np.array(
            [[contexts[name] for name in names] for contexts in contexts_by_word.values()]
        )
        totals = counts.sum(axis=1, keepdims=True)
        prior = counts.sum(axis=0) / counts.sum()
        probs = (counts + _PRIOR_CONTEXT_COUNT * prior) / (totals + _PRIOR_CONTEXT_COUNT)
        self._log_ratios = dict(zip(names, np.log(probs / prior).T.copy()))
        self._log_prior = _FREQUENCY_EXPONENT * np.log(totals[:, 0])

    def sample_word(self, contexts: Counter[str], rng: Random) -> str:
        """Sample a word in proportion to its damped frequency and the likelihood of `contexts`."""
        weight = _MAX_CONTEXT_WEIGHT / (_MAX_CONTEXT_WEIGHT - 1 + contexts.total())
        scores = self._log_prior.copy()
        for context in sorted(contexts.keys() & self._log_ratios.keys()):
            scores += weight * contexts[context] * self._log_ratios[context]
        cumulative_weights = np.exp(scores - scores.max()).cumsum()
        return self._words[
            int(np.searchsorted(cumulative_weights, rng.random() * cumulative_weights[-1]))
        ]


class EnglishWordSampler:
    """Samples English lemmas by word class, favouring frequent ones."""

    def __init__(self, trees: Iterable[Sentence]) -> None:
        counts_by_class: defaultdict[str, defaultdict[str, Counter[str]]]
        counts_by_class = defaultdict(lambda: defaultdict(Counter))
        for tree in trees:
            words = zip(
                tree.forms, tree.lemmas, tree.upos, tree.feats, _describe_syntactic_contexts(tree)
            )
            for form, lemma, tag, feats, contexts in words:
                word = lemma if tag in (*_OPEN_TAGS, "AUX") or lemma == "I" else form.lower()
                for name in {tag, _get_word_class(tag, feats)} if word.isalpha() else ():
                    counts_by_class[name][word].update(contexts)
        self._classes = {
            name: _EnglishWordClass(words)
            for name, words in counts_by_class.items()
            if sum(contexts.total() for contexts in words.values()) >= _MIN_SUBCLASS_COUNT
            or " " not in name
        }

    def sample_word(
        self, word_class: str, rng: Random, contexts: Counter[str] | None = None
    ) -> str:
        """Sample a lemma of `word_class`, or of its tag if that class is too rare."""
        words = self._classes.get(word_class) or self._classes.get(word_class.split()[0])
        return words.sample_word(contexts or Counter(), rng) if words else "thing"


def _get_gloss_keys(tree: Sentence) -> list[tuple[str, str, str]]:
    """Return the values that determine each word's gloss: its lemma, tag and FEATS."""
    words = zip(tree.forms, tree.lemmas, tree.upos, tree.feats)
    return [
        (form.lower() if lemma == "_" else lemma, tag, feats) for form, lemma, tag, feats in words
    ]


def _style_has_labels(seed: str) -> bool:
    return Random(f"{seed} labels").random() < _LABELLED_STYLE_PROB


class GlossingStyle:
    """Glosses one treebank in one random style. A lemma always gets the same gloss."""

    def __init__(
        self, trees: Iterable[Sentence], english: EnglishWordSampler, seed: str, keeps_lemmas: bool
    ) -> None:
        self._english = english
        self._seed = seed
        self._keeps_lemmas = keeps_lemmas
        rng = Random(seed)
        self._has_labels = _style_has_labels(seed)
        self._label_rate = rng.choice([0.5, 0.9, 0.9] if self._has_labels else [0, 0, 0.1])
        self._unmarked_rate = rng.choice([0, 0.2, 0.8])
        self._prefix_rate = rng.choice([0, 0, 0.2, 0.7])
        self._sense_rate = rng.choice([0, 0, 0.1, 0.6])
        self._verb_template = rng.choice(["{}"] * 5 + ["to-{}"])
        self._proper_noun_style = rng.choice(
            ["form", "form", "English", "English", "lower", "PN", ""]
        )
        self._missing_gloss_rate = rng.choice([0, 0, 0.03, 0.15])
        self._shift_rate = rng.choice([0.04, 0.08, 0.12, 0.2])
        self._is_non_english = rng.random() < _NON_ENGLISH_STYLE_PROB
        self._has_noun_classes = self._has_labels and rng.random() < _NOUN_CLASS_STYLE_PROB
        # Unknown labels look like words, unless they are in upper case.
        self._custom_label_case = rng.choice([str.upper] * 5 + [str.title, str.lower])
        self._custom_label_rate = rng.choice([0, 0, 0.1, 0.4])
        self._glosses: dict[tuple[str, str, str], str] = {}
        self._classes: dict[tuple[str, str], str] = {}  # At each lemma's first occurrence.
        self._context_counts: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for tree in trees:
            for (lemma, tag, feats), contexts in zip(
                _get_gloss_keys(tree), _describe_syntactic_contexts(tree)
            ):
                self._classes.setdefault((lemma, tag), _get_word_class(tag, feats))
                self._context_counts[lemma, tag].update(contexts)

    def _draw_uniform(self, *key: str) -> float:
        """Return a number in [0, 1) that depends only on the seed and `key`."""
        return Random(f"{self._seed} {key}").random()

    def _sample_english_word(
        self, word_class: str, rng: Random, contexts: Counter[str] | None = None
    ) -> str:
        tag = word_class.split()[0]
        shift_rate = self._shift_rate * (4 if tag == "PART" else 1)
        if tag in _WORD_CLASS_SHIFTS and rng.random() < shift_rate:
            word_class, contexts = rng.choice(_WORD_CLASS_SHIFTS[tag].split()), None
        word = self._english.sample_word(word_class, rng, contexts)
        if self._is_non_english or (tag in _OPEN_TAGS and rng.random() < _UNKNOWN_WORD_PROB):
            return word + "qx"  # No English word has this suffix.
        if tag in ("NOUN", "VERB") and rng.random() < _TWO_WORD_GLOSS_PROB:
            return f"{word}.{self._english.sample_word('NOUN' if tag == 'NOUN' else 'ADV', rng)}"
        return word

    def _sample_function_label(self, tag: str, description: str, rng: Random) -> str:
        specific = [
            labels for pattern, labels in _SPECIFIC_LABELS.items() if pattern in description
        ]
        is_specific = specific and rng.random() < _SPECIFIC_LABEL_PROB
        label = rng.choice((specific[0] if is_specific else _FUNCTION_WORD_LABELS[tag]).split())
        if label == "ZZ" or rng.random() < self._custom_label_rate:
            return self._custom_label_case("".join(rng.sample("bcdfgjkqtvxz", 3)))
        return label

    def _build_stem_gloss(self, lemma: str, tag: str, feats: str) -> str:
        """Return the gloss of the stem: "" for no gloss, or "." if only labels gloss the word."""
        rng = Random(f"{self._seed} {lemma} {tag}")
        word_class, contexts = self._classes[lemma, tag], self._context_counts[lemma, tag]
        is_label = rng.random() < self._label_rate * (0.1 if word_class == "ADV" else 1)
        if rng.random() < self._missing_gloss_rate or tag in ("PUNCT", "SYM"):
            return ""
        if tag == "PROPN" and self._proper_noun_style != "English":
            spellings = {"form": lemma.title(), "lower": lemma.lower()}
            return spellings.get(self._proper_noun_style, self._proper_noun_style)
        if tag == "X" or lemma.isdecimal():
            return lemma
        if is_label and "Polarity=Neg" in word_class:
            return "NEG"
        if is_label and tag in ("PRON", "DET") and "Person=" in feats:
            if "Poss=" in feats:
                return "POSS"
            return "PRO" if rng.random() < 0.1 else "."
        if is_label and tag in _FUNCTION_WORD_LABELS:
            return self._sample_function_label(
                tag, f"{word_class} {contexts.most_common()[0][0]}", rng
            )
        count = 1 + sum(rng.random() < self._sense_rate for _ in range(2))
        senses = [self._sample_english_word(word_class, rng, contexts) for _ in range(count)]
        if self._keeps_lemmas and not self._is_non_english:
            senses[0] = lemma
        stem = (self._verb_template if tag == "VERB" else "{}").format(",".join(senses))
        if self._has_labels and tag in _DERIVATION_LABELS and rng.random() < _DERIVATION_PROB:
            base_tag = "VERB" if tag == "NOUN" else rng.choice(["VERB", "ADJ"])
            base = self._sample_english_word(base_tag, rng)
            return f"{base}-{rng.choice(_DERIVATION_LABELS[tag].split())}"
        return stem

    def _build_affix_labels(self, tag: str, feats: str) -> list[str]:
        """Return the gloss of each affix. Person and number are one affix."""
        values = dict(feature.partition("=")[::2] for feature in feats.split("|") if "=" in feature)
        labels = []
        for layer, role in (("", ""), ("[subj]", ""), ("[psor]", ".POSS"), ("[obj]", ".OBJ")):
            person = values.pop(f"Person{layer}", "")[:1]
            if person in ("1", "2", "3"):
                number = get_standard_label(f"Number={values.pop(f'Number{layer}', '')}") or ""
                labels.append(person + number + role)
        for name, value in values.items():
            label = get_standard_label(f"{name}={value}") or ("ZZ" if name == "Case" else "")
            rate = self._unmarked_rate if label in _UNMARKED_LABELS else _MARKED_LABEL_PROB
            if name != "PronType" and label and self._draw_uniform(tag, label) < rate:
                labels.append(label)
        return labels

    def _build_gloss(self, lemma: str, tag: str, feats: str) -> str:
        if tag == "ADP" and SYNTHETIC_MARKER_FEATURE in feats:
            label = get_standard_label(f"Case={get_misc_value(feats, 'Case')}")
            return f"={label}" if CLITIC_FEATURE in feats else str(label)
        feats = "_" if tag == "ADP" else feats  # An adposition's Case is the case that it governs.
        gloss = self._build_stem_gloss(lemma, tag, feats)
        has_labels = gloss and (self._has_labels or gloss in (".", "POSS", "PRO"))
        for label in self._build_affix_labels(tag, feats) if has_labels else ():
            draw = self._draw_uniform("place", label)
            if draw < self._prefix_rate:
                gloss = f"{label}-{gloss}"
            else:
                gloss += ("." if draw > _MIN_FUSED_DRAW or gloss == "." else "-") + label
        gloss = gloss.strip(".-").replace("|", "")
        return (
            self._add_noun_class(gloss, lemma, tag, feats)
            if gloss and self._has_noun_classes
            else gloss
        )

    def _add_noun_class(self, gloss: str, lemma: str, tag: str, feats: str) -> str:
        """Add a noun class number to `gloss`, as in the agreement of a Bantu language."""
        draw = self._draw_uniform("class", lemma, feats)
        number = 1 + int(_NOUN_CLASS_COUNT * draw**2)
        if tag in ("VERB", "AUX"):
            return gloss + "-FV" if "Person=" in feats else f"{number}.SBJ-{gloss}-FV"
        if tag in ("NOUN", "ADJ", "DET", "NUM", "PRON") and "Person=" not in feats:
            augment = "AUG-" if self._draw_uniform("augment", lemma) < _AUGMENT_PROB else ""
            return f"{augment}{number}-{gloss}"
        return gloss

    def add_glosses(self, tree: Sentence) -> Sentence:
        """Return `tree` with a gloss in the MISC cell of each word."""
        misc = []
        for key in _get_gloss_keys(tree):
            if key not in self._glosses:
                self._glosses[key] = self._build_gloss(*key)
            misc.append(f"Gloss={self._glosses[key]}" if self._glosses[key] else "_")
        is_translated = (
            self._keeps_lemmas and self._draw_uniform("translated", *tree.forms[:3]) < 0.5
        )
        return replace(tree, misc=misc, comments=tree.comments if is_translated else [])


def add_synthetic_glosses(
    trees: Sequence[Sentence], english: EnglishWordSampler, seed: str, is_english: bool
) -> list[Sentence]:
    """Gloss `trees` in the style that `seed` selects. If `is_english`, lemmas are the glosses."""
    rng = Random(f"{seed} grammar")
    if is_english and rng.random() < _FUNCTION_WORD_REMOVAL_PROB:
        trees = remove_function_words(trees, rng)
    if _style_has_labels(seed) and rng.random() < _CASE_MARKING_PROB:
        trees = add_synthetic_case_marking(trees, rng)
    return list(map(GlossingStyle(trees, english, seed, is_english).add_glosses, trees))
