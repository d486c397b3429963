"""Maps the part-of-speech names of dictionaries, in several languages, to UPOS tags.

The abbreviations that glossed texts also use are in `interlinear/word_classes.py`.
"""

import re
from functools import lru_cache
from itertools import pairwise
from unicodedata import normalize

from ..interlinear.word_classes import get_allowed_tags, is_word_class, split_name_into_words


def _split_name(name: str) -> list[str]:
    """Return the words of `name` in lower case, without diacritics."""
    return split_name_into_words(re.sub("[\u0300-\u036f]", "", normalize("NFD", name)))


def _invert_table(names_by_tags: dict[str, str]) -> dict[str, str]:
    """Return the tags of each name. In the table, `_` joins the words of a name."""
    return {
        " ".join(_split_name(name)): tags
        for tags, names in names_by_tags.items()
        for name in names.split()
    }


# English, Portuguese, Spanish, French, Italian, German, Dutch, Russian, Indonesian, Turkish,
# Swahili and Chinese.
_TAGS_BY_NAME = _invert_table({
    "NOUN PROPN": "nominal substantive nome substantivo nombre sustantivo substantif sostantivo "
    "s sm sf substantiv nomen zelfstandig_naamwoord существительное kata_benda nomina isim nomino "
    "名词 名詞",
    "PROPN": "toponym anthroponym topónimo antropónimo toponyme eigenname eigennaam nama_diri "
    "özel_isim özel_ad собственное 专有名词 專有名詞",
    "NOUN": "classifier clf counter classificador clasificador classificateur классификатор "
    "penggolong 量词 量詞",
    "VERB AUX": "werkwoord глагол глаг kata_kerja verba fiil eylem kitenzi 动词 動詞",
    "VERB ADJ": "participle particípio participe partizip причастие",
    "VERB": "converb gerund gerúndio деепричастие",
    "AUX": "auxiliary auxiliar auxiliaire ausiliare hilfsverb hulpwerkwoord kata_bantu "
    "助动词 助動詞",
    "AUX VERB": "copule kopula связка modalverb",
    "ADJ": "adjectivo adjetivo aggettivo agg adjektiv bijvoeglijk_naamwoord прилагательное "
    "kata_sifat adjektiva ajektiva sıfat kivumishi 形容词 形容詞",
    "ADV": "intensifier advérbio avverbio avv bijwoord наречие kata_keterangan adverbia zarf "
    "kielezi 副词 副詞",
    "ADP": "circumpos circumposition ambiposition preposição posposição adposição preposición "
    "posposición postposición adposición posp preposizione präposition präp voorzetsel предлог "
    "послелог kata_depan preposisi posposisi edat ilgeç kihusishi 介词 介詞",
    "PRON DET": "pronome pronombre pronomen voornaamwoord местоимение kata_ganti pronomina zamir "
    "kiwakilishi 代词 代詞",
    "DET": "artigo artículo articolo artikel lidwoord артикль kata_sandang artikula determinante "
    "determinador déterminant determinativo детерминатив 冠词 冠詞 限定词",
    "DET NUM ADJ ADV": "quantificador cuantificador quantificateur квантификатор",
    "NUM": "número numerale zahlwort telwoord числительное kata_bilangan numeralia sayı 数词 數詞",
    "CCONJ": "coordinator",
    "SCONJ": "subordinator complementizer relativizer subordinador complementizador subordonnant "
    "subjunktion",
    "CCONJ SCONJ": "linker connector conjunção conjunción conjonction congiunzione cong conectivo "
    "conector connecteur konjunktion konj voegwoord kata_sambung kata_hubung kata_penghubung "
    "konjungsi bağlaç kiunganishi 连词 連詞",
    "PART ADV AUX": "partícula particule particella partikel частица 助词 助詞",
    "INTJ": "exclamation interjeição interjecção interjección interiezione interjektion "
    "tussenwerpsel междометие kata_seru interjeksi ünlem kihisishi 叹词 感叹词 嘆詞",
    "ADV INTJ": "onomatopoeia ideofone ideófono onomatopeia onomatopeya onomatopée идеофон "
    "звукоподражание",
    "SYM": "symbol símbolo symbole",
    "PUNCT": "punctuation pontuação puntuación ponctuation",
})  # fmt: skip
# These words name a class only if no other word does, unlike in `interrogative adverb`.
_TAGS_BY_ADJECTIVE = _invert_table({
    "AUX VERB": "modal",
    "AUX PART": "aspect tense",
    "DET PRON": "possessive possessivo posesivo possessif",
    "PRON DET": "demonstrativo demostrativo démonstratif demonstrativa",
    "DET PRON ADV": "deictic",
    "PRON DET ADV": "interrogative interr interrogativo interrogatif kata_tanya",
    "ADV NOUN ADP": "locative",
    "NUM": "cardinal",
    "ADJ NUM": "ordinal",
})  # fmt: skip
# A class with the first tag, and a word that starts with the pattern, has the last tags.
_SUBCLASSES = (
    ("NOUN", re.compile(r"\b(?:prop(?:er|r?i[oa]|re)\b|собствен)"), "PROPN"),
    ("VERB", re.compile(r"\b(?:au[xs]ili|вспомогат|bantu)"), "AUX VERB"),
    ("CCONJ", re.compile(r"\b(?:[ck]oord|сочинит)"), "CCONJ"),
    ("CCONJ", re.compile(r"\b(?:subord|подчинит)"), "SCONJ"),
    ("ADJ", re.compile(r"\b(?:poss?es|demon?stra)"), "DET ADJ"),
)
_AFFIX_NAME = re.compile(
    r"(?:af|pre|suf|su|in|inter|circum|a)fi(?:x[eo]?|jo|ks)|[a-z]*cliti(?:co?|que)|combining"
    r"|(?:аф|пре|суф)фикс|приставка|окончание|imbuhan|awalan|akhiran"
)


@lru_cache(maxsize=4096)
def get_tags_for_name(name: str) -> str:
    """Return the space-separated tags that a part of speech allows, or "" if it is unknown."""
    words = _split_name(name)
    phrases = list(map(" ".join, pairwise(words)))
    candidates = (
        *map(_TAGS_BY_NAME.get, phrases),
        # The first word that names a class decides, as in `pronome adjetivo`.
        _TAGS_BY_NAME.get(words[0]) if words else None,
        " ".join(get_allowed_tags(" ".join(words))),
        *map(_TAGS_BY_NAME.get, words),
        *map(_TAGS_BY_ADJECTIVE.get, [*phrases, *words]),
    )
    tags = next(filter(None, candidates), "")
    for class_tag, pattern, subclass_tags in _SUBCLASSES:
        if tags.startswith(class_tag) and pattern.search(" ".join(words)):
            return subclass_tags
    return tags


def is_known_name(name: str) -> bool:
    """Return whether `name` is a known part of speech or a kind of affix."""
    if get_tags_for_name(name) or is_word_class(name):
        return True
    return any(map(_AFFIX_NAME.fullmatch, _split_name(name)))
