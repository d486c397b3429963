"""Builds the drafts that the browser tests open."""

from itertools import cycle, islice

from support import REPOSITORY_ROOT, expand_conllu_rows, parse_conllu

import spacy_ordersynth as api

RIVER_PATH = REPOSITORY_ROOT / "examples" / "river.flextext"
HEBREW_WORDS = "הילד/NOUN ראה/VERB כלב/NOUN גדול/ADJ ליד/ADP הבית/NOUN".split()  # noqa: SIM905
MARKUP = "<img/src=x/onerror=alert(1)>"

# Sentences with special content, under ids that name it.
SPECIAL_SENTENCES = [
    """# sent_id = hebrew
    1-2 והילד
    1 ו _ CCONJ
    2 הילד _ NOUN
    3 ישן _ VERB""",
    """# sent_id = marks
    1 בְּרֵאשִׁ֖ית _ NOUN
    2 בָּרָ֣א _ VERB
    3 אֱלֹהִ֑ים _ NOUN""",
    """# sent_id = tibetan
    1 བསྒྲུབས _ VERB
    2 ཧྐྵྨླྺྼྻྂ _ NOUN""",
    """# sent_id = lemmas
    1 Perros perro NOUN nc Number=Plur
    2 ladran ladrar VERB vm Number=Plur|Person=3""",
    """# sent_id = contraction
    1 Vengo _ VERB
    2 del _ ADP
    3 mar _ NOUN""",
    """# sent_id = clitic
    1 taluni _ VERB _ _ _ _ _ Gloss=say=1SG|MGloss=say=1SG|MSeg=talu=ni
    2 ko _ PRON _ _ _ _ _ Gloss=3SG=TOP|MGloss=3SG:TOP|MSeg=ko""",
    f"""# sent_id = {MARKUP}
    # text_en = {MARKUP}
    1 {MARKUP} _ NOUN _ _ _ _ _ Gloss={MARKUP}
    2 sleeps _ VERB""",
]


def format_sentence(sent_id, rows, translation=""):
    comments = [f"# sent_id = {sent_id}", *([f"# text_en = {translation}"] if translation else [])]
    numbered_rows = [f"{word_id} {row}" for word_id, row in enumerate(rows, 1)]
    return expand_conllu_rows("\n".join([*comments, *numbered_rows]))


def write_river_draft(path):
    api.draft(RIVER_PATH).write(path)


def write_mixed_draft(path, river_draft_path):
    """Write glossed sentences of 6 to 150 words, with ids such as `40-words`, and special ones."""
    rows = [
        f"{form} _ _ _ _ _ _ _ {misc.partition('|MPos')[0]}"
        for sentence in parse_conllu(river_draft_path.read_text())
        for form, misc in zip(sentence.forms, sentence.misc)
        if "Gloss" in misc and "SpaceAfter" not in misc.partition("|MPos")[0]
    ]
    translation = "The father made a big boat, and the children saw three fish in the river. " * 3
    texts = [
        format_sentence(
            f"{count}-words", islice(cycle(rows), count, 2 * count), translation[: 5 * count]
        )
        for count in (6, 16, 40, 150)
    ]
    hebrew_rows = [word.replace("/", " _ ") for word in islice(cycle(HEBREW_WORDS), 40)]
    texts.append(format_sentence("40-hebrew-words", hebrew_rows))
    source_path = path.with_name("source.conllu")
    source_path.write_text("".join([*texts, *map(expand_conllu_rows, SPECIAL_SENTENCES)]))
    api.draft(source_path).write(path)
