"""Builds valid FEATS from a table's cells, and from a dictionary's grammatical terms."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from ...core.normalization import normalize_cell
from ...corpus.cells import sort_feats
from ..interlinear.gloss_labels import FEATS_BY_LABEL
from ..interlinear.gloss_notation import parse_gloss

_VALUE = "[A-Z0-9][A-Za-z0-9]*"
_FEATURE = re.compile(rf"[A-Z][A-Za-z0-9]*(\[[a-z0-9]+\])?={_VALUE}(,{_VALUE})*")


def parse_feature_table(**labels_by_feature: str) -> dict[str, str]:
    """Return the feature of each label. An argument has the form `Number="SG:Sing PL:Plur"`."""
    return {
        label: f"{name}={value}"
        for name, pairs in labels_by_feature.items()
        for label, value in (pair.split(":") for pair in pairs.split())
    }


# The terms are spelled as in Wiktextract's tags.
FEATURE_BY_TERM = parse_feature_table(
    Animacy="animate:Anim inanimate:Inan",
    Aspect="perfective:Perf imperfective:Imp progressive:Prog continuative:Prog habitual:Hab "
    "iterative:Iter frequentative:Iter prospective:Prosp",
    Case="nominative:Nom accusative:Acc genitive:Gen dative:Dat ergative:Erg absolutive:Abs "
    "locative:Loc prepositional:Loc ablative:Abl instrumental:Ins instructive:Ins vocative:Voc "
    "partitive:Par essive:Ess inessive:Ine illative:Ill elative:Ela adessive:Ade allative:All "
    "translative:Tra abessive:Abe comitative:Com terminative:Ter superessive:Sup sublative:Sbl "
    "delative:Del benefactive:Ben equative:Equ lative:Lat causal-final:Cau",
    Clusivity="inclusive:In exclusive:Ex",
    Definite="definite:Def indefinite:Ind construct:Cons",
    Degree="comparative:Cmp superlative:Sup",
    Gender="masculine:Masc feminine:Fem neuter:Neut common-gender:Com",
    Mood="indicative:Ind imperative:Imp subjunctive:Sub conditional:Cnd optative:Opt jussive:Jus "
    "potential:Pot quotative:Qot",
    Number="singular:Sing singulative:Sing plural:Plur dual:Dual paucal:Pauc",
    Person="first-person:1 second-person:2 third-person:3",
    Polarity="negative:Neg negation:Neg",
    Tense="present:Pres past:Past preterite:Past aorist:Past future:Fut imperfect:Imp "
    "pluperfect:Pqp",
    VerbForm="infinitive:Inf participle:Part gerund:Ger supine:Sup converb:Conv",
    Voice="active:Act passive:Pass middle:Mid causative:Cau",
)


def merge_features(features: Iterable[str]) -> str:
    """Return sorted FEATS with all `features`. A name that is repeated gets several values."""
    values_by_name: defaultdict[str, set[str]] = defaultdict(set)
    for feature in filter(None, features):
        name, _, values = feature.partition("=")
        values_by_name[name].update(values.split(","))
    merged = (f"{name}={','.join(sorted(values))}" for name, values in values_by_name.items())
    return sort_feats("|".join(merged))


@lru_cache(maxsize=4096)
def parse_feats_cell(cell: str) -> str | None:
    """Return `cell` as sorted FEATS without spaces or repetitions, or None if it is not FEATS."""
    compact = re.sub(r"\s*([=,|])\s*", r"\1", normalize_cell(cell))
    features = [feature for feature in re.split(r"[|\s]", compact) if feature]
    return merge_features(features) if all(map(_FEATURE.fullmatch, features)) else None


@lru_cache(maxsize=4096)
def convert_description_to_feats(description: str) -> str:
    """Return the FEATS for a form's `description`, such as `Past Plural`, `3s` or `pst.pl`."""
    features = []
    for word in re.findall(r"[^\W_]+", description.lower()):
        if word in FEATURE_BY_TERM:
            features.append(FEATURE_BY_TERM[word])
        elif word[0].isdigit() or len(word) > 1:
            gloss = word if word[0].isdigit() else word.upper()  # In `1S`, S is the subject.
            labels = (label for morph in parse_gloss(gloss) for label in morph.labels)
            features += "|".join(FEATS_BY_LABEL.get(label, "") for label in labels).split("|")
    return merge_features(features)
