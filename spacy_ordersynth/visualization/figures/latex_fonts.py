"""Chooses a font for each script of a LaTeX document, since TeX has no font fallback."""

from collections.abc import Iterable
from functools import cache

import regex

MAIN_SCRIPT = "Latin"  # The main font also has IPA and Cyrillic.

# The scripts that Unicode, fontspec and the Noto fonts all name alike.
_REGULAR_SCRIPTS = (
    "Arabic", "Devanagari", "Adlam", "Ahom", "Armenian", "Avestan", "Balinese", "Bamum",
    "Bassa Vah", "Batak", "Bengali", "Brahmi", "Buginese", "Buhid", "Chakma", "Cham", "Cherokee",
    "Coptic", "Egyptian Hieroglyphs", "Ethiopic", "Georgian", "Glagolitic", "Gothic", "Greek",
    "Gujarati", "Gunjala Gondi", "Gurmukhi", "Hanifi Rohingya", "Hanunoo", "Hebrew",
    "Imperial Aramaic", "Javanese", "Kaithi", "Kannada", "Kayah Li", "Khmer", "Lao", "Lepcha",
    "Limbu", "Linear B", "Lisu", "Malayalam", "Mandaic", "Mende Kikakui", "Miao",
    "Mongolian", "Mro", "Myanmar", "Newa", "Ogham", "Ol Chiki", "Old Italic", "Old Turkic", "Oriya",
    "Osage", "Osmanya", "Pahawh Hmong", "Phoenician", "Rejang", "Runic", "Samaritan", "Saurashtra",
    "Sinhala", "Sora Sompeng", "Sundanese", "Syloti Nagri", "Syriac", "Tagalog", "Tagbanwa",
    "Tai Le", "Tai Tham", "Tai Viet", "Takri", "Tamil", "Telugu", "Thaana", "Thai", "Tibetan",
    "Tifinagh", "Tirhuta", "Vai", "Wancho", "Warang Citi", "Yi",
)  # fmt: skip
# For each script, its name in fontspec.
_FONTSPEC_SCRIPTS = {name: name for name in _REGULAR_SCRIPTS} | {
    "Canadian Aboriginal": "Canadian Syllabics",
    "Cuneiform": "Sumero-Akkadian Cuneiform",
    "Meetei Mayek": "Meitei Mayek",
    "New Tai Lue": "Tai Lu",
    "NKo": "N'Ko",
}
# The first pattern that matches a character gives its script. `Script_Extensions` assigns the
# punctuation that several scripts share, such as the danda, to the first of them.
_PATTERN_BY_SCRIPT = {
    "Old Cyrillic": r"[\u0460-\u0471\u0476-\u0482\ua640-\ua69f]",
    MAIN_SCRIPT: r"(?![Ａ-ｚ])[\x00-\u036f\p{Latin}\p{Cyrillic}\u2010-\u2026\u2039\u203a€∅−⸗]",
    "Korean": r"\p{Hangul}",
    "Japanese": r"[\p{Hiragana}\p{Katakana}]",
    "Emoji": r"\p{Emoji_Presentation}",
    "Chinese": r"(?!\p{Yi})[\p{Script_Extensions=Han}\p{East_Asian_Width=W}\p{East_Asian_Width=F}]",
    **{name: rf"\p{{Script_Extensions={name}}}" for name in _FONTSPEC_SCRIPTS},
    "Symbol": r"[\p{So}\p{Sm}\p{Sc}\p{No}\p{P}]",
}
# The fonts to try for a script, in order. XeTeX finds the fonts of TeX Live only by file name.
_SERIF_FONTS = ("Noto Serif", "NotoSerif-Regular.ttf", "Times New Roman", "DejaVu Serif")
_FONTS_BY_SCRIPT = {
    MAIN_SCRIPT: ("Charis SIL", "Charis", "CharisSIL-Regular.ttf", "Doulos SIL", *_SERIF_FONTS),
    "Greek": _SERIF_FONTS,
    "Old Cyrillic": _SERIF_FONTS,
    "Arabic": ("Noto Naskh Arabic", "Amiri", "Amiri-Regular.ttf", "Arial", "DejaVu Sans"),
    "Hebrew": ("Noto Serif Hebrew", "Ezra SIL", "Times New Roman", "DejaVu Sans"),
    "Chinese": ("Noto Serif CJK SC", "Songti SC", "SimSun", "FandolSong-Regular.otf"),
    "Japanese": ("Noto Serif CJK JP", "Hiragino Mincho ProN", "Yu Mincho", "ipaexm.ttf"),
    "Korean": ("Noto Serif CJK KR", "AppleMyungjo", "Malgun Gothic", "UnBatang.ttf"),
    "Symbol": ("DejaVu Sans", "DejaVuSans.ttf", "Segoe UI Symbol", "Apple Symbols"),
    "Emoji": ("Noto Emoji", "NotoEmoji-Regular.ttf", "Symbola", "Segoe UI Emoji", "DejaVu Sans"),
}
_MULTISCRIPT_FONTS = ("Nirmala UI", "Arial Unicode MS", "FreeSerif.otf")

_FONT_SETUP = r"""\usepackage{fontspec}
% A character that its font lacks is an error, and is not left out.
\tikzset{every node/.append style={execute at begin node={\tracinglostchars=3\relax}}}
% If the main font has no small capitals, use smaller capitals.
\AtBeginDocument{\csname fontspec_if_small_caps:F\endcsname{%
  \RenewDocumentCommand\textsc{m}{\scalebox{0.8}{\MakeUppercase{#1}}}}}
% Sets \foundfont to the first installed font of a list, or else to the last name in the list.
\newcommand\findfont[1]{\foreach \candidate in {#1}{%
  \xdef\foundfont{\candidate}\IfFontExistsTF{\foundfont}{\breakforeach}{}}}
\ifluatex\defaultfontfeatures{Renderer=HarfBuzz}\fi"""


@cache
def get_script(character: str) -> str:
    """Return the script whose font sets `character`. An unlisted script gets the main font."""
    names = (name for name, regexp in _PATTERN_BY_SCRIPT.items() if regex.match(regexp, character))
    return next(names, MAIN_SCRIPT)


def format_font_command(script: str) -> str:
    r"""Return the command that selects the font of `script`, such as `\fontThai`."""
    return r"\font" + script.replace(" ", "")


def render_font_preamble(scripts: Iterable[str]) -> list[str]:
    """Return the lines that load the main font and a font for each of `scripts`, with fontspec."""
    lines = [_FONT_SETUP]
    for script in [MAIN_SCRIPT, *sorted({*scripts} - {MAIN_SCRIPT})]:
        noto_fonts = (f"Noto Serif {script}", f"Noto Sans {script}", *_MULTISCRIPT_FONTS)
        lines.append(rf"\findfont{{{', '.join(_FONTS_BY_SCRIPT.get(script, noto_fonts))}}}")
        if script == MAIN_SCRIPT:
            lines.append(r"\setmainfont{\foundfont}")
        else:
            options = f"[Script={name}]" if (name := _FONTSPEC_SCRIPTS.get(script)) else ""
            lines.append(rf"\newfontfamily{format_font_command(script)}{{\foundfont}}{options}")
    return lines
