"""Sentences that are hard to draw, for the tests of figures."""

from dataclasses import replace

from support import build_tree, expand_conllu_rows, parse_conllu

LATEX_SPECIALS = [
    *"&%$#_{}~^[]*\\", r"\&", "^^41", r"\\", "[x]", "|a|", "--", ",,", "<<b>>", "``a''", "?`",
    r"\end{deptext}", r"\relax",
]  # fmt: skip

GLOSSED_CONLLU = expand_conllu_rows("""
    # sent_id = secret-id
    # text_en = The dogs saw her.
    # note = ask the secret consultant
    # speaker_id = secret-speaker
    1-2 ŋʷaːlini
    1 ŋʷaːli secret-lemma NOUN _ _ 3 nsubj _ Gloss=dog-PL|MSeg=ŋʷaː-li
    2 ni _ ADP _ _ 1 case _ Gloss=ERG|MSeg=ni|Note=secret
    3 ʔatʃʰu _ VERB _ _ 0 root _ Gloss=3SG.P-see-PST|MSeg=ʔa-tʃʰ-u
""")
(GLOSSED,) = parse_conllu(GLOSSED_CONLLU)

(RIGHT_TO_LEFT,) = parse_conllu(
    expand_conllu_rows("""
    # text_he = הוא קרא 12 ספרים (בבית).
    1 قرأ _ VERB _ _ 0 root _ Gloss=read.PST
    2-3 بالمستشفيات
    2 ب _ ADP _ _ 3 case _ Gloss=in
    3 المستشفيات _ NOUN _ _ 1 obl _ Gloss=DEF-hospital.PL
    4 . _ PUNCT _ _ 1 punct
    """)
)

CJK = replace(
    build_tree("東京国際空港/PROPN/3/obl に/ADP/1/case 갔습니다/VERB/0/root 。/PUNCT/3/punct"),
    comments=["# text_zh = " + "我昨天去了东京国际机场，" * 8],
)

# Short words, long labels, and arcs that cross each other and the root's arrow.
NON_PROJECTIVE = build_tree(
    "a/X/4/compound:redup i/X/5/nsubj:outer l/X/0/root i/X/3/acl:relcl j/X/3/discourse "
    "l/X/1/obl:unmarked i/X/2/parataxis"
)


def build_chain(forms):
    """Return a sentence that has each of `forms` in every row, a label and the translation."""
    return replace(
        build_tree(" ".join(f"w/X/{index}/dep" for index in range(len(forms)))),
        forms=forms,
        deprels=[f"dep:{form[:5]}" for form in forms],
        misc=[f"Gloss={form}-PL|MSeg={form}-s" if "|" not in form else "_" for form in forms],
        comments=["# text_en = " + " ".join(forms)],
    )
