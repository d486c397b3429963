"""Defines the allow-lists of comment keys and MISC keys, and detects local paths in values."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from ..corpus.recordings import SOUND_KEY, VIDEO_KEY
from ..corpus.sentence import MISC, Sentence, parse_comment_key

COMMENT, ATTRIBUTE = "comment", "MISC"
UNNAMED_KEY = "unnamed"  # The key of a comment or an attribute that has no `=`.


class Category(Enum):
    """Determines how the value of a field is filtered."""

    INTERNAL = auto()  # Written by drafting or the workbench, and never released.
    VERBATIM = auto()  # Required by the format, and released unchanged.
    SPEAKER = auto()
    IDENTIFIER = auto()
    MEDIA = auto()  # A link to a recording.
    REFERENCE = auto()  # Refers to an external resource, so a changed value would be wrong.
    TRANSCRIPTION = auto()  # Spells the words of the sentence in another way.
    ANNOTATION = auto()  # A translation, a gloss or another standard annotation.
    UNKNOWN = auto()


class Field(NamedTuple):
    """One comment or one MISC attribute."""

    kind: str  # `COMMENT` or `ATTRIBUTE`.
    key: str
    value: str

    @property
    def category(self) -> Category:
        return _classify_key(self.kind, self.key)


_ATTRIBUTE_KEY = re.compile(r"(?<![^|])([^|=]*+)=")
# A language tag, such as `en` or `pt-BR`.
_LANGUAGE = r"[a-z]{2,3}(?:-[A-Za-z0-9]{1,8})*"
# A key whose value is a person, such as `speaker_id`, `meta::participant` or `tier[sp]`.
_SPEAKER = (
    r"(?i:(?:meta::)?(?:speaker|participant|addressee|consultant|informant|who)s?(?:[ _-]?(?:id|"
    r"name))?|tier[_\[](?:sp|elanparticipant|speaker(?:[_-]?(?:id|name))?)\]?)"
)
# The first pattern that matches the whole key applies.
_KEY_PATTERNS_BY_KIND = {
    COMMENT: {
        Category.INTERNAL: (
            r"draft_\w+|drafted_by|confirmed(?:_by)?|reread(?:_version)?|misaligned|joined_id"
            r"|conflict(?:_choice|_version_\d+)?|source_id"
        ),
        Category.VERBATIM: r"text|newdoc|newpar|global\.columns|global\.Entity",
        Category.SPEAKER: _SPEAKER,
        Category.IDENTIFIER: r"sent_id|newdoc id|newpar id",
        Category.MEDIA: f"{SOUND_KEY}|{VIDEO_KEY}",
        Category.REFERENCE: r"parallel_id",
        Category.TRANSCRIPTION: (
            r"translit|transliterated_text|(?:phonetic|morphemic)_text|morphemes|gloss"
            r"|text[_\[](?:orig|ortho|phon|morf|gloss|translit)\]?"
        ),
        Category.ANNOTATION: (
            rf"(?:text|trans|translation)[_\[-](?:phrase-gls-)?{_LANGUAGE}\]?"
            rf"|tier_(?:gls|lit)_{_LANGUAGE}|(?:text_)?english(?:_text)?|eng|translation"
            r"|translated_text|sent_timecode|genre"
        ),
    },
    ATTRIBUTE: {
        Category.INTERNAL: r"HeadProb|TagProb|DraftSpaceAfter|DraftToken",
        Category.VERBATIM: (
            r"SpaceAfter|SpacesAfter|SpacesBefore|NewPar|AlignBegin|AlignEnd|Lang|OrigLang|CopyOf"
        ),
        Category.SPEAKER: _SPEAKER,
        Category.IDENTIFIER: r"Ref",
        Category.TRANSCRIPTION: (
            rf"(?:[LM]?Gloss|gloss)(?:[_\[]{_LANGUAGE}\]?)?|GE|MSeg|MLemma|Morf|L?Translit|LId"
            r"|LDeriv|Root|Vform|Unsandhied|(?:Correct|Modern|Standard|Normalized)(?:Form|Lemma)"
        ),
        Category.ANNOTATION: (
            r"MPos|MType|RX|Correct(?:SpaceAfter|Case|Gender|Mood|Number|Person|Tense|VerbForm)"
            r"|Entity|Bridge|SplitAnte|Cxn|CxnElt|NamedEntity|NE|NER|Proper|MWE|MWEPOS|Idiom|InIdiom"
            r"|InTitle|ExtPos|FlatType|Subject|Promoted|TemporalNPAdjunct|LNumValue|Typo|Foreign"
            r"|Anonymised"
        ),
    },
}
# A file URL, a Windows drive or share, a home or relative path, or a POSIX path with a directory:
# `file:/a`, `C:\a`, `\\host`, `~/a`, `../a` or `/home/a`. The lookbehind requires the start of the
# value, white space or a delimiter before the path.
_LOCAL_PATH = re.compile(
    r"""(?<![^\s"'(\[=,;])(?:file:/|[A-Za-z]:[\\/]\w|\\\\\w|(?:~|\.\.?)[\\/]\w"""
    r"|/[\w.-]+/[\w.-]*\w)"
)
# A backslash, or a slash before a filename with an extension, as in `texts/story.eaf`.
_RELATIVE_FILE = re.compile(r"\\|/[^/]*\.[A-Za-z]\w{1,7}\b")
# The top-level domains of home and office networks, and of their routers.
_PRIVATE_DOMAINS = "local|localhost|localdomain|lan|home|corp|internal|intranet|private|arpa|box"
# Matches `https://example.org/a.wav`, but not `http://nas.local/a.wav`, an IP address or a URL
# with a user name.
_PUBLIC_URL = re.compile(
    rf"https?://[\w-]+(?:\.[\w-]+)*\.(?!(?:{_PRIVATE_DOMAINS})\b)[a-z]{{2,}}(?::\d+)?(?:[/?#]\S*)?",
    re.IGNORECASE,
)
# Matches a URL in running text, without the punctuation after it.
_EMBEDDED_URL = re.compile(r"""\b[A-Za-z]+://[^\s"'<>]*[\w/]""")


@lru_cache(maxsize=4096)
def _classify_key(kind: str, key: str) -> Category:
    matches = (
        name for name, pattern in _KEY_PATTERNS_BY_KIND[kind].items() if re.fullmatch(pattern, key)
    )
    return next(matches, Category.UNKNOWN)


def parse_comment(line: str) -> Field:
    key = parse_comment_key(line)
    if "=" in line or key in ("newdoc", "newpar"):
        return Field(COMMENT, key, line.partition("=")[2].strip())
    return Field(COMMENT, UNNAMED_KEY, key)


def parse_attribute(attribute: str) -> Field:
    key, separator, value = attribute.partition("=")
    return Field(ATTRIBUTE, key, value) if separator else Field(ATTRIBUTE, UNNAMED_KEY, attribute)


def find_speaker_fields(sentence: Sentence) -> list[Field]:
    """Return the comments and then the MISC attributes that name a person, in all rows."""
    fields = [
        parse_comment(line)
        for line in sentence.comments
        if _classify_key(COMMENT, parse_comment_key(line)) is Category.SPEAKER
    ]
    extra_rows = (*sentence.multiword_tokens, *sentence.empty_nodes)
    misc = "|".join([*sentence.misc, *(row[MISC] for row in extra_rows)])
    keys = set(_ATTRIBUTE_KEY.findall(misc))
    if any(_classify_key(ATTRIBUTE, key) is Category.SPEAKER for key in keys):
        fields += map(parse_attribute, misc.split("|"))
    return [field for field in fields if field.category is Category.SPEAKER]


def is_public_url(url: str) -> bool:
    """Return whether `url` is a web address with a public host name and no credentials."""
    return bool(_PUBLIC_URL.fullmatch(url))


def has_local_path(field: Field) -> bool:
    """Return whether the value of `field` contains a local path or a non-public URL."""
    if field.key.endswith("_url"):
        return not is_public_url(field.value)
    urls = _EMBEDDED_URL.findall(field.value) if "://" in field.value else ()
    return bool(_LOCAL_PATH.search(field.value)) or not all(map(is_public_url, urls))


def get_directory(identifier: str) -> str:
    """Return the directory, with its last separator, if `identifier` is a path. Otherwise ""."""
    if not (_LOCAL_PATH.search(identifier) or _RELATIVE_FILE.search(identifier)):
        return ""
    return identifier[: max(identifier.rfind("/"), identifier.rfind("\\")) + 1]
