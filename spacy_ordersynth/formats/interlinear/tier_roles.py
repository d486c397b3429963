"""Assigns roles such as `gloss` to a file's tiers, using their names and content."""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from unicodedata import normalize

from ...core.errors import InputError, format_suggestions
from ...core.text_io import PathLike
from ...corpus.ud_labels import TAG_TO_ID
from .gloss_labels import FEATS_BY_LABEL
from .gloss_notation import parse_gloss
from .metalanguage import detect_metalanguage
from .word_classes import is_word_class, split_name_into_words

_CONVENTIONAL_NAMES = {
    "id": "ref id rf segnum no nr xref",
    "text": "t tx txt txn text utterance trs transcription orth primary po sentence "
    "texto texte transcripcion transcricao teks transkripsi текст",
    "words": "w wd word words mot mots palabra palabras palavra kata слово form token",
    "morphs": "m mb mph mr morph morphs morpheme morphemes analyzed seg segmentation morfema "
    "morfemas morfem morphonology морфемы",
    "gloss": "g ge gl gls gloss glosses mg eng glosa glosas glose gloses glos глосса глоссы",
    "pos": "p ps pos rx msa wps cat speech",
    "lemma": "cf lemma lexeme lema lemme",
    "translation": "f ft fte l tr tl tln te fe free translation translated gls en eng english "
    "traduccion traduction traducao terjemahan перевод espanol spanish french francais portugues",
    "sentence": "",
}
TIER_ROLES = tuple(_CONVENTIONAL_NAMES)
NO_TIER = "_"
_TIER_NAME_BONUS = 0.3

# These words are a fifth or more of any English gloss line or translation.
_FREQUENT_ENGLISH_TEXT = """
the and of to is was he she it they you we his her that this there here what who where not with
from then now one two all go say be do come see give take make know get have want tell eat sit stay
put man woman child person people house water day thing place father mother big good small dog tree
time like also when how but if so up out i my him them are were had said can will old boy girl look
find call work speak live head hand eye stand fall run die
"""
_FREQUENT_ENGLISH_WORDS = frozenset(_FREQUENT_ENGLISH_TEXT.split())
# In these tiers `np` is a phrase, not a word class.
_SYNTAX_TIERS = ("graid", "gaps", "syntax", "deprel")
_SAMPLED_TOKENS = 4000
_AMBIGUITY_MARGIN = 0.04
# Replaces the English fraction for another metalanguage. It is low so that English is preferred.
_OTHER_METALANGUAGE_SCORE = 0.15
# A tier is a candidate for a role only if its score exceeds the role's threshold.
_GLOSS_SCORE_THRESHOLD = 0.1
_POS_SCORE_THRESHOLD = 0.55
_TRANSLATION_SCORE_THRESHOLD = 0.12
_POS_NAME_BONUS = 0.6  # Above the threshold, so that a conventional name is sufficient.
# Some glosses, such as `NEG`, are also word classes. A larger fraction is penalized.
_MAX_GLOSS_WORD_CLASS_FRACTION = 0.25
_WORD_CLASS_PENALTY = 2
_ID_ENDING = re.compile(r"\d\W{0,2}\w?$")  # As in `story.012` and `12b`.
_MIN_ID_FRACTION = 0.8
_MAX_WORDS_PER_ID = 2.5


def parse_tier_options(options: Iterable[str]) -> dict[str, str]:
    """Parse `--tiers` values such as `gloss=ge`. Several tiers for one role are joined by `+`."""
    roles: dict[str, str] = {}
    for role, _, tier in (option.partition("=") for option in options):
        if role not in TIER_ROLES or not tier:
            hint = (
                format_suggestions(role, TIER_ROLES) or f" The roles are: {', '.join(TIER_ROLES)}."
            )
            raise InputError(f"--tiers expects ROLE=TIER, as in gloss=ge, but got {role!r}.{hint}")
        roles[role] = "+".join(filter(None, [roles.get(role), tier.removeprefix("\\")]))
    return roles


def is_conventional_tier_name(name: str, role: str) -> bool:
    """Return whether `name`, or a word in it, is a conventional tier name for `role`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    unaccented = re.sub("[\u0300-\u036f]", "", normalize("NFD", spaced))
    return not set(split_name_into_words(unaccented)).isdisjoint(_CONVENTIONAL_NAMES[role].split())


def compute_english_fraction(texts: Iterable[str]) -> float:
    """Return the fraction of the words in `texts`, excluding labels, in the English word list."""
    morphs = (morph for text in texts for token in text.split() for morph in parse_gloss(token))
    words = [word.lower() for morph in morphs for word in morph.words]
    return sum(word in _FREQUENT_ENGLISH_WORDS for word in words) / max(1, len(words))


def score_gloss_languages(counts: Mapping[str, int]) -> dict[str, float]:
    """Score gloss languages by their `counts`. English wins unless another has twice as many."""
    return {code: count * (2 if code.startswith("en") else 1) for code, count in counts.items()}


@lru_cache(maxsize=1 << 14)
def has_grammatical_label(token: str) -> bool:
    """Return whether `token` has a known grammatical label, other than a number or a UPOS tag."""
    if token in TAG_TO_ID:
        return False
    labels = (label for morph in parse_gloss(token) for label in morph.labels)
    return any(
        "=" in label or (len(label) > 1 and label in FEATS_BY_LABEL and label not in TAG_TO_ID)
        for label in labels
    )


def _is_ordinary_word(token: str) -> bool:
    """Return whether `token` is cased like a word. The Spanish `El` is not the elative label."""
    return token.isalpha() and token[1:].islower()


class TierProfile:
    """Statistics on a sample of a tier's values, and the tier's score for each role."""

    def __init__(self, name: str, values: Sequence[str]) -> None:
        self.name = name
        self.values = [value for value in values[:: 1 + len(values) // _SAMPLED_TOKENS] if value]
        self.tokens = [token for value in self.values for token in value.split()][:_SAMPLED_TOKENS]

    def _compute_token_fraction(self, predicate: Callable[[str], object]) -> float:
        tokens = [token for token in self.tokens if any(map(str.isalnum, token))]
        return sum(map(bool, map(predicate, tokens))) / max(1, len(tokens))

    def compute_fraction_in(self, values: Container[str]) -> float:
        return sum(value in values for value in self.values) / max(1, len(self.values))

    def has_name_for_role(self, role: str) -> bool:
        return is_conventional_tier_name(self.name, role)

    def get_name_bonus(self, role: str) -> float:
        return _TIER_NAME_BONUS * self.has_name_for_role(role)

    @cached_property
    def label_fraction(self) -> float:
        return self._compute_token_fraction(has_grammatical_label)

    @cached_property
    def english_fraction(self) -> float:
        return compute_english_fraction(self.tokens)

    @cached_property
    def metalanguage(self) -> str:
        return detect_metalanguage(self.values)

    @cached_property
    def word_class_fraction(self) -> float:
        return self._compute_token_fraction(is_word_class)

    @property
    def words_per_value(self) -> float:
        return sum(len(value.split()) for value in self.values) / max(1, len(self.values))

    @property
    def has_ids(self) -> bool:
        """Whether the values are short, distinct and end with a number."""
        numbered = {value for value in self.values if _ID_ENDING.search(value)}
        return (
            len(numbered) > _MIN_ID_FRACTION * len(self.values)
            and self.words_per_value < _MAX_WORDS_PER_ID
        )

    @cached_property
    def gloss_score(self) -> float:
        """The score as a gloss tier. A tier that scores zero or less is not a candidate."""
        name_bonus = self.get_name_bonus("gloss") or -self.get_name_bonus("pos")
        excess_fraction = max(0.0, self.word_class_fraction - _MAX_GLOSS_WORD_CLASS_FRACTION)
        content_score = (
            self.label_fraction + self.english_fraction - _WORD_CLASS_PENALTY * excess_fraction
        )
        return content_score + name_bonus - _GLOSS_SCORE_THRESHOLD

    @property
    def pos_score(self) -> float:
        """The score as a part-of-speech tier. Only a positive score makes it a candidate."""
        if any(name in self.name.lower() for name in _SYNTAX_TIERS):
            return -1.0
        name_bonus = _POS_NAME_BONUS * self.has_name_for_role("pos")
        return self.word_class_fraction + name_bonus - _POS_SCORE_THRESHOLD

    @property
    def translation_score(self) -> float:
        """The score as a free translation. A tier that scores zero or less is not a candidate."""
        language_score = max(
            self.english_fraction, _OTHER_METALANGUAGE_SCORE * bool(self.metalanguage)
        )
        label_fraction = self._compute_token_fraction(
            lambda token: has_grammatical_label(token) and not _is_ordinary_word(token)
        )
        name_bonus = self.get_name_bonus("translation")
        return language_score - label_fraction + name_bonus - _TRANSLATION_SCORE_THRESHOLD


class TierResolver:
    """Assigns the roles of one file's tiers, giving precedence to the user's assignments."""

    def __init__(self, path: PathLike, tiers: Iterable[str], user_roles: Mapping[str, str]) -> None:
        self._path = path
        self.user_roles = user_roles
        self.roles: dict[str, str] = {}
        names = sorted(tiers)
        for role, name in user_roles.items():
            if name not in (*names, NO_TIER):
                message = (
                    f"--tiers {role}={name}: there is no such tier. "
                    f"The tiers are {', '.join(names)}"
                )
                raise InputError(message, path, 1)

    def get_role(self, name: str) -> str:
        """Return the role of the tier `name`, or the empty string if it has none."""
        return next((role for role, tier in self.roles.items() if tier == name), "")

    def is_unassigned(self, name: str) -> bool:
        return name not in (*self.roles.values(), *self.user_roles.values())

    def assign_role(
        self, role: str, scores: Mapping[str, float], require_unambiguous: bool = False
    ) -> str:
        """Assign `role` to the user's tier, or else to the best unassigned tier.

        Args:
            role: One of `TIER_ROLES`.
            scores: The score of each candidate. Only positive scores count, and the first wins a
                tie.
            require_unambiguous: Whether a near tie is an error.

        Returns:
            The tier's name, or the empty string if there is no candidate.

        Raises:
            InputError: If `require_unambiguous` is set and the best scores are nearly tied.
        """
        candidates = {
            name: score for name, score in scores.items() if score > 0 and self.is_unassigned(name)
        }
        best_tier = max(candidates, key=candidates.__getitem__, default="")
        tied_tiers = [
            name
            for name in candidates
            if candidates[name] > candidates[best_tier] - _AMBIGUITY_MARGIN
        ]
        if role in self.user_roles:
            best_tier = "" if self.user_roles[role] == NO_TIER else self.user_roles[role]
        elif require_unambiguous and tied_tiers[1:]:
            choices = " or ".join(f"--tiers {role}={name}" for name in tied_tiers)
            raise InputError(f"the {role} tier is ambiguous. Specify {choices}", self._path, 1)
        if best_tier:
            self.roles[role] = best_tier
        return best_tier
