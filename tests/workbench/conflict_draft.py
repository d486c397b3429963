"""Builds a merged draft with one conflict of each kind, under ids that name the kinds."""

from dataclasses import replace

from draft_edits import build_draft, confirm, edit_in_workbench, retokenize_by_hand
from support import format_conllu

from spacy_ordersynth.corpus.comments import set_comment
from spacy_ordersynth.projects.merging.text_merge import merge_texts

SEA = "Vengo/VERB/0/root del/ADP/4/case gran/ADJ/4/amod mar/NOUN/1/obl hoy/ADV/1/advmod"
TOWN = "Voy/VERB/0/root al/ADP/3/case pueblo/NOUN/1/obl ahora/ADV/1/advmod"
SPLIT_TOWN = "Voy/VERB/0/root a/ADP/4/case el/DET/4/det pueblo/NOUN/1/obl ahora/ADV/1/advmod"
RAIN, SUN = "Llueve/VERB/0/root mucho/ADV/1/advmod", "Sale/VERB/0/root sol/NOUN/1/nsubj"


def edit_cells(sentence, *edits):
    for edit in edits:
        sentence = edit_in_workbench(sentence, *edit)
    return sentence


def build_copies():
    """Return the base, Ana's copy and Ben's copy."""
    cells = build_draft("cells", SEA)
    cycle = build_draft("cycle", "Veo/VERB/0/root casa/NOUN/1/obj azul/ADJ/1/xcomp")
    words = build_draft("words", TOWN)
    rain, sun = build_draft("joined", RAIN), build_draft("joined-b", SUN)
    gloss = build_draft("gloss", "Canta/VERB/0/root")
    deleted = build_draft("deleted", "Basta/VERB/0/root ya/ADV/1/advmod")
    plain = build_draft("plain", "Duerme/VERB/0/root")
    ana = [
        confirm(edit_cells(cells, (3, "UPOS", "DET"), (5, "HEAD", 4)), "Ana"),
        edit_cells(cycle, (2, "HEAD", 3)),
        retokenize_by_hand("words", SPLIT_TOWN, [["2-3", "al", *"________"]]),
        retokenize_by_hand("joined", f"{RAIN} Sale/VERB/1/conj sol/NOUN/3/nsubj"),
        set_comment(replace(gloss, misc=["Gloss=sing"]), "text_en", "She sings"),
        plain,
    ]
    ben = [
        confirm(edit_cells(cells, (3, "UPOS", "PRON")), "Ben"),
        edit_cells(cycle, (3, "HEAD", 2), (3, "DEPREL", "amod")),
        set_comment(edit_cells(words, (2, "UPOS", "DET"), (4, "HEAD", 3)), "note", "ask Ana"),
        rain,
        confirm(sun, "Ben"),
        set_comment(replace(gloss, misc=["Gloss=chant"]), "text_en", "He sings"),
        confirm(deleted, "Ben"),
        plain,
    ]
    return [cells, cycle, words, rain, sun, gloss, deleted, plain], ana, ben


def write_conflict_draft(path):
    path.write_text(format_conllu(merge_texts(*build_copies())))
    return path
