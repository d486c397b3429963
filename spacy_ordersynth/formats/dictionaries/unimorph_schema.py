"""Converts the labels of the UniMorph schema to a part of speech and UD features.

The labels are flat, as in `V;PST;3;SG` (Sylak-Glassman 2016), or nested, as in `V;PST;NOM(3,SG)`
(Batsuren et al. 2022). They are not Leipzig's: `PRT` is the partitive, and `POS` is a polarity.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from .feats import merge_features, parse_feature_table

# A lower-case name allows more tags than the UPOS tag of that name.
_WORD_CLASS_BY_LABEL = {
    "N": "N", "PROPN": "PROPN", "ADJ": "adj", "PRO": "pron", "CLF": "NOUN", "ART": "ART",
    "DET": "DET", "V": "V", "V.PTCP": "V", "V.MSDR": "V", "V.CVB": "V", "ADV": "ADV", "AUX": "AUX",
    "ADP": "ADP", "COMP": "SCONJ", "CONJ": "CONJ", "NUM": "NUM", "PART": "PART", "INTJ": "INTJ",
}  # fmt: skip
_FEATURE_BY_LABEL = parse_feature_table(
    Animacy="ANIM:Anim INAN:Inan HUM:Hum NHUM:Nhum",
    Aspect="IPFV:Imp PFV:Perf PRF:Perf PROG:Prog PROSP:Prosp ITER:Iter HAB:Hab",
    Case="NOM:Nom NOMS:Nom ACC:Acc ERG:Erg ABS:Abs DAT:Dat BEN:Ben PRP:Cau GEN:Gen PRT:Par INS:Ins "
    "COM:Com VOC:Voc COMPV:Cmp EQTV:Equ PRIV:Abe FRML:Ess TRANS:Tra BYWAY:Per PROL:Per TERM:Ter "
    "ESS:Loc LOC:Loc ALL:All ABL:Abl IN+ESS:Ine IN+ALL:Ill IN+ABL:Ela AT+ESS:Ade AT+ALL:All "
    "AT+ABL:Abl ON+ESS:Sup ON+ALL:Sbl ON+ABL:Del SUB+ESS:Sub SUB+ALL:Sbl SUB+ABL:Sbe",
    Clusivity="INCL:In EXCL:Ex",
    Definite="DEF:Def INDF:Ind NDEF:Ind SPEC:Spec",
    Degree="CMPR:Cmp SPRL:Sup AB:Abs EQT:Equ",
    Deixis="PROX:Prox MED:Med REMT:Remt NVIS:Nvis ABV:Abv EVEN:Even BEL:Bel",
    Evident="FH:Fh DRCT:Fh NFH:Nfh RPRT:Nfh HRSY:Nfh INFER:Nfh",
    Gender="MASC:Masc FEM:Fem NEUT:Neut",
    Mood="IND:Ind SBJV:Sub IRR:Irr IMP:Imp COND:Cnd PURP:Prp POT:Pot ADM:Adm OBLIG:Nec DEB:Nec "
    "OPT:Opt QUOT:Qot",
    NounClass=" ".join(f"BANTU{number}:Bantu{number}" for number in range(1, 24)),
    Number="SG:Sing PL:Plur DU:Dual TRI:Tri PAUC:Pauc GRPL:Grpl GPAUC:Grpa INVN:Inv",
    Person="0:0 1:1 2:2 3:3 4:4",
    Polarity="POS:Pos NEG:Neg",
    Polite="INFM:Infm FORM:Form ELEV:Elev HUMB:Humb",
    Tense="PRS:Pres PST:Past FUT:Fut",
    VerbForm="FIN:Fin NFIN:Inf V.PTCP:Part V.MSDR:Vnoun V.CVB:Conv",
    Voice="ACT:Act MID:Mid PASS:Pass ANTIP:Antip DIR:Dir INV:Inv CAUS:Cau RECP:Rcp AGFOC:Act "
    "PFOC:Pass LFOC:Lfoc BFOC:Bfoc",
    Reflex="REFL:Yes",
)
# Labels of the schema for which UD has no universal feature.
_UNMAPPED_LABEL = re.compile(
    r"LGSPEC\w*|NAKH\d|STAT|DYN|TEL|ATEL|PCT|DUR|ACH|ACCMP|SEMEL|ACTY|REL|PROPR|AVR|INTER|AT|POST"
    r"|IN|CIRC|ANTE|APUD|ON|ONHR|ONVR|SUB|REM|PROXM|APPRX|VERS|RL|NSPEC|REF1|REF2|NOREF|PHOR|VIS"
    r"|SEN|VISU|NVSEN|AUD|ASSUM|TOP|FOC|DECL|INT|REAL|AUPRP|AUNPRP|INTEN|LKLY|PERM|DED|SIM|PRX|OBV"
    r"|POL|AVOID|LOW|HIGH|STELEV|STSUPR|LIT|FOREG|COL|ALN|NALN|PSSD|PSSR[SP]|SS|SSADV|DS|DSADV|OR"
    r"|SIMMA|SEQMA|LOG|IMMED|HOD|1DAY|RCT|RMT|IMPRS|INTR|TR|DITR|APPL|ACFOC|IFOC|CFOC"
)
# These labels give way to a more specific value of their feature, as in `IPFV;PROG`.
_GENERAL_LABELS = ("FIN", "NFIN", "IPFV", "PFV", "IND", "ACT", "SPRL", "FORM")
_POSSESSOR = re.compile(r"PSS([0-5])([SDP])?(?:(INFM|FORM)|([MFIE]))?")
_ARGUMENT = re.compile(r"ARG(NO|AC|AB|ER|DA|BE)([0-4])([SDP])?(?:(INFM|FORM)|([MFIE]))?")
_LABEL_BY_LETTER = {
    "S": "SG", "D": "DU", "P": "PL", "M": "MASC", "F": "FEM", "I": "INCL", "E": "EXCL",
}  # fmt: skip
# The layer of the features of a verb's argument. A nominative subject has none.
_LAYER_BY_CASE = {
    "NO": "", "AC": "[obj]", "AB": "[abs]", "ER": "[erg]", "DA": "[dat]", "BE": "[ben]",
}  # fmt: skip
_ARGUMENT_CASES = ("NOM", "ACC", "ABS", "ERG", "DAT", "BEN")
_POSSESSOR_LAYER = "[psor]"
_TOKEN = re.compile(r"([^;,()\s]+)(\()?|\)")


class UniMorphAnalysis(NamedTuple):
    """The result of converting one cell of labels."""

    word_class: str
    feats: str
    unmapped_labels: tuple[str, ...]  # In the schema, but without a UD feature.
    unknown_labels: tuple[str, ...]


def _expand_label(label: str, layer: str) -> Iterator[tuple[str, str]]:
    """Yield the atomic labels of `label`, each with the layer of its feature."""
    if match := _POSSESSOR.fullmatch(label):
        parts, layer = match.groups(), _POSSESSOR_LAYER
    elif match := _ARGUMENT.fullmatch(label):
        parts, layer = match.groups()[1:], _LAYER_BY_CASE[match[1]]
    else:  # Alternatives, as in `{NOM/ACC}` and `MASC+FEM`.
        is_atomic = label in _FEATURE_BY_LABEL
        parts = (label,) if is_atomic else tuple(re.split(r"[/+|]", label.strip("{}")))
    for part in filter(None, parts):
        yield (_LABEL_BY_LETTER.get(part, part) if match else part), layer


def _flatten_labels(cell: str, is_verb: bool) -> Iterator[tuple[str, str]]:
    """Yield the atomic labels of `cell`, each with the layer of its feature."""
    layers = [""]
    for label, parenthesis in _TOKEN.findall(cell):
        if not label:
            layers = layers[:-1] or [""]
        elif parenthesis and label == "PSS":
            layers.append(_POSSESSOR_LAYER)
        elif parenthesis and is_verb and label in _ARGUMENT_CASES:
            layers.append(_LAYER_BY_CASE[label[:2]])
        else:
            yield from _expand_label(label, layers[-1])
            if parenthesis:
                layers.append(layers[-1])


@lru_cache(maxsize=1 << 14)
def parse_unimorph_labels(cell: str) -> UniMorphAnalysis:
    """Return the part of speech and FEATS of `cell`, and the labels that give neither."""
    labels = [label for label, _ in _TOKEN.findall(cell)]
    class_label = next((label for label in labels if label in _WORD_CLASS_BY_LABEL), "")
    # A participle or a masdar is inflected for case like a noun.
    is_verb = class_label in ("V", "AUX") and {"V.PTCP", "V.MSDR"}.isdisjoint(labels)
    general: dict[str, str] = {}
    specific, unmapped, unknown = [], [], []
    for label, layer in _flatten_labels(cell, is_verb):
        if label in _FEATURE_BY_LABEL:
            name, _, value = _FEATURE_BY_LABEL[label].partition("=")
            if label in _GENERAL_LABELS:
                general[name + layer] = value
            else:
                specific.append(f"{name}{layer}={value}")
        elif _UNMAPPED_LABEL.fullmatch(label):
            unmapped.append(label)
        elif label not in _WORD_CLASS_BY_LABEL:
            unknown.append(label)
    for feature in specific:
        general.pop(feature.partition("=")[0], None)
    feats = merge_features([*specific, *map("=".join, general.items())])
    word_class = _WORD_CLASS_BY_LABEL.get(class_label, "")
    return UniMorphAnalysis(word_class, feats, tuple(unmapped), tuple(unknown))
