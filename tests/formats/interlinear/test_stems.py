"""The stem gives a word its lemma and XPOS. The file's morph types choose it."""

import pytest
from glossed_files import get_misc_values, read_glossed_content

from spacy_ordersynth.evidence.glosses.predictor import extract_lemma

# Without types, the lexical gloss would make the suffix the stem.
MORPHS = [("em", "3PL", "pro", "stem"), ("nasi", "with", "post", "suffix")]


def render_flex():
    morphs = "".join(
        f'<morph type="{morph_type}">'
        f'<item type="txt">{form}</item>'
        f'<item type="gls" lang="en">{gloss}</item><item type="msa">{pos}</item></morph>'
        for form, gloss, pos, morph_type in MORPHS
    )
    word = f'<word><item type="txt">emnasi</item><morphemes>{morphs}</morphemes></word>'
    return f"<interlinear-text><phrase><words>{word}</words></phrase></interlinear-text>"


def render_elan():
    """Render two words with MORPHS, so that the tiers of words and morphs are subdivisions."""
    rows = [("wd", "tx", f"w{word}", "s", "emnasi") for word in (0, 1)]
    for word in (0, 1):
        for form, *cells in MORPHS:
            rows.append(("mb", "wd", f"{form}{word}", f"w{word}", form))
            for tier, cell in zip(("ge", "ps", "kind"), cells):
                rows.append((tier, "mb", f"{tier}{form}{word}", f"{form}{word}", cell))
    annotations_by_tier = {}
    for tier, parent, name, target, text in rows:
        annotations_by_tier.setdefault((tier, parent), []).append(
            f'<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="{name}" ANNOTATION_REF="{target}">'
            f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>"
        )
    tiers = "".join(
        f'<TIER TIER_ID="{tier}" PARENT_REF="{parent}">{"".join(annotations)}</TIER>'
        for (tier, parent), annotations in annotations_by_tier.items()
    )
    text_tier = (
        '<TIER TIER_ID="tx"><ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="s"><ANNOTATION_VALUE>'
        "emnasi emnasi</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>"
    )
    return f"<ANNOTATION_DOCUMENT>{text_tier}{tiers}</ANNOTATION_DOCUMENT>"


def render_xigt():
    def render_tier(tier_id, tier_type, target, column):
        items = (
            f'<item id="{tier_id}{index}" type="{morph[3]}" '
            f'alignment="{target}{index if target == "m" else 0}">{morph[column]}</item>'
            for index, morph in enumerate(MORPHS)
        )
        return (
            f'<tier id="{tier_id}" type="{tier_type}" alignment="{target}">{"".join(items)}</tier>'
        )

    tiers = [("m", "morphemes", "w", 0), ("g", "glosses", "m", 1), ("c", "pos", "m", 2)]
    words = '<tier id="w" type="words"><item id="w0">emnasi</item></tier>'
    body = "".join(render_tier(*tier) for tier in tiers)
    return f"<xigt-corpus><igt>{words}{body}</igt></xigt-corpus>"


# With these words in the file, it is clear that a hyphen marks an affix.
OTHER_MORPHS, OTHER_GLOSSES = "ma- kita", "NEG- see"
FILES = {
    "flex types": render_flex(),
    "elan types": render_elan(),
    "xigt types": render_xigt(),
    "table types": "word,morph,gloss,pos,morph_type\n"
    + "".join(f"emnasi,{','.join(morph)}\n" for morph in MORPHS),
    "table marks": "morph,gloss,pos\nem,3PL,pro\n-nasi,with,post\nma-,NEG,\nkita,see,v\n",
    "toolbox marks": f"\\ref 1\n\\mb em -nasi {OTHER_MORPHS}\n\\ge 3PL -with {OTHER_GLOSSES}\n"
    "\\ps pro -post neg- v\n",
    "pangloss classes": '<TEXT><S><W><M class="pro"><FORM>em</FORM><TRANSL>3PL</TRANSL></M>'
    '<M class="affix"><FORM>nasi</FORM><TRANSL>with</TRANSL></M></W></S></TEXT>',
}


def get_lemmas(sentence):
    return [extract_lemma(form, misc, ()) for form, misc in zip(sentence.forms, sentence.misc)]


@pytest.mark.parametrize("name", FILES)
def test_the_morph_that_the_file_marks_as_the_stem_gives_the_lemma_and_xpos(name, tmp_path):
    (sentence,) = read_glossed_content(FILES[name], tmp_path / "text")
    assert (sentence.forms[0], get_lemmas(sentence)[0], sentence.xpos[0]) == ("emnasi", "em", "pro")
    assert get_misc_values(sentence, "MType")[0] in ("stem-suffix", "stem-affix")


@pytest.mark.parametrize(
    ("morphs", "glosses", "expected_lemmas"),
    [
        ("em-su na-ke su-em ki-ye", "3PL-GEN 1SG-DAT GEN-3PL 2SG-FOC", "em na em ki"),
        ("ni-soma a-li to-k", "1SG-read 3SG-COP DEM-3SG", "soma li to"),
        ("ni -soma u -lala", "1SG -read 2SG -sleep", "soma lala"),
    ],
)
def test_glosses_choose_the_stem_if_the_file_has_no_reliable_types(
    morphs, glosses, expected_lemmas, tmp_path
):
    content = f"\\ref 1\n\\mb {morphs}\n\\ge {glosses}\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text")
    assert get_lemmas(sentence) == expected_lemmas.split()
