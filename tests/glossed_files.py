"""Renders a corpus in each format of glossed text, in a randomly selected variant."""

import csv
import io
import json
import re
from itertools import count
from typing import NamedTuple

import openpyxl

from spacy_ordersynth import ReadSettings
from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.interlinear.reader import read_glossed_corpus

STEMS = ["man", "woman", "child", "water", "house", "go", "see", "eat", "come", "dog", "say"]
GLOSS_LABELS = ["ERG", "PL", "PST", "3SG", "LOC", "FUT", "NEG", "1PL"]


class GlossedUtterance(NamedTuple):
    speaker: str
    words: list[list[tuple[str, str]]]  # The (form, gloss) pair of each morph.
    translation: str

    def join_morphs(self, column, separator="-"):
        return [separator.join(morph[column] for morph in word) for word in self.words]

    @property
    def forms(self):
        return self.join_morphs(0, "")

    @property
    def text(self):
        return " ".join(self.forms)


def read_glossed_content(content, path, **settings):
    """Write `content`, which is text or bytes, to `path`, and read it as glossed text."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_glossed_corpus([path], Requirement.PARTIAL_TAGS, ReadSettings(**settings))


def get_misc_values(sentence, key="Gloss"):
    return [get_misc_value(cell, key) for cell in sentence.misc]


def generate_random_corpus(rng):
    def generate_form(syllable_count):
        return "".join(rng.choice("ktmnsŋ") + rng.choice("aiué") for _ in range(syllable_count))

    def generate_word(affix_count):
        stem = (generate_form(2), rng.choice(STEMS))
        return [stem, *((generate_form(1), rng.choice(GLOSS_LABELS)) for _ in range(affix_count))]

    corpus = []
    for _ in range(rng.randint(4, 7)):
        words = [generate_word(rng.randint(0, 2)) for _ in range(rng.randint(1, 4))]
        words.append(generate_word(1))
        translation = f"The {' and the '.join(word[0][1] for word in words)}."
        corpus.append(GlossedUtterance(rng.choice(["Ana", "Ben"]), words, translation))
    return corpus


def add_suffix_hyphens(word):
    """Return a word's morphs, with hyphens on the suffixes."""
    return [word[0], *(("-" + form, gloss) for form, gloss in word[1:])]


def render_toolbox(corpus, rng, directory):
    ref, tx, mb, ge, ft = rng.choice(["ref tx mb ge ft", "rf t m g f", "ref aa bb cc dd"]).split()
    is_wrapped, is_text_once, is_spaced = (rng.random() < 0.5 for _ in range(3))
    lines = []
    for index, utterance in enumerate(corpus):
        lines += [f"\\{ref} story.{index}", f"\\ELANParticipant {utterance.speaker}"]
        for start in range(0, len(utterance.words), 2 if is_wrapped else 9):
            part = utterance._replace(
                words=utterance.words[start : start + (2 if is_wrapped else 9)]
            )
            if not (is_text_once and start):
                lines.append(f"\\{tx} {utterance.text if is_text_once else part.text}")
            separator = " -" if is_spaced else "-"
            lines += [
                f"\\{marker} {' '.join(part.join_morphs(column, separator))}"
                for column, marker in enumerate((mb, ge))
            ]
            lines.append("")
        lines += [f"\\{ft} {utterance.translation}", ""]
    return "\n".join(lines)


def render_flex(corpus, rng, directory):
    tag = rng.choice(["phrase", "word"])
    has_types, has_text = rng.random() < 0.5, rng.random() < 0.5

    def render_item(kind, text, lang="xyz"):
        return f'<item type="{kind}" lang="{lang}">{text}</item>'

    def render_morph(position, form, gloss):
        kind = f' type="{"suffix" if position else "stem"}"' if has_types else ""
        form = "-" + form if position and not has_types else form
        return f"<morph{kind}>{render_item('txt', form)}{render_item('gls', gloss, 'en')}</morph>"

    def render_word(form, morphs):
        parts = "".join(render_morph(position, *pair) for position, pair in enumerate(morphs))
        return f"<word>{render_item('txt', form)}<morphemes>{parts}</morphemes></word>"

    phrases = (
        f'<{tag} speaker="{utterance.speaker}">'
        f"{render_item('txt', utterance.text) if has_text else ''}"
        f"<words>{''.join(map(render_word, utterance.forms, utterance.words))}</words>"
        f"{render_item('gls', utterance.translation, 'en')}</{tag}>"
        for utterance in corpus
    )
    body = rng.choice(["", "\n"]).join(phrases)
    return f"<document><interlinear-text><phrases>{body}</phrases></interlinear-text></document>"


def render_elan(corpus, rng, directory):
    pattern = rng.choice(["{tier}@{who}", "{who}_{tier}", "{tier}-{who}", "H{n} {tier}", ""])
    variant = rng.choice(["morphs", "words", "siblings", "by time", "independent", "lines"])
    has_ids, has_gap = rng.random() < 0.5, rng.random() < 0.3
    ids, tiers, slots = count(), {}, []

    def add_annotation(speaker, kind, parent, text, times=None, previous=None):
        name = (
            pattern.format(tier=kind, who=speaker, n=1 + (speaker == "Ben")) or speaker + kind[::-1]
        )
        annotation_id = f"a{next(ids)}"
        links = f'ANNOTATION_REF="{parent and parent[1]}"'
        links += f' PREVIOUS_ANNOTATION="{previous[1]}"' if previous else ""
        if times:
            slots.extend(times)
            links = 'TIME_SLOT_REF1="t{}" TIME_SLOT_REF2="t{}"'.format(*times)
        tag = f"{'ALIGNABLE' if times else 'REF'}_ANNOTATION"
        tiers.setdefault((name, parent[0] if parent else "", kind, speaker), []).append(
            f'<ANNOTATION><{tag} ANNOTATION_ID="{annotation_id}" {links}>'
            f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></{tag}></ANNOTATION>\n"
        )
        return name, annotation_id

    for index, utterance in enumerate(corpus):
        speaker, start = utterance.speaker, 1000 * index
        span = (start, start + 100 * len(utterance.words))
        root = add_annotation(speaker, "ref", None, f"story.{index}", span) if has_ids else None
        text = add_annotation(speaker, "tx", root, utterance.text, None if root else span)
        add_annotation(speaker, "ft", root or text, utterance.translation)
        if variant == "lines":
            morph_line = add_annotation(speaker, "mb", text, " ".join(utterance.join_morphs(0)))
            add_annotation(speaker, "ge", morph_line, " ".join(utterance.join_morphs(1)))
            continue
        word = gloss = None
        for position, morphs in enumerate(utterance.words):
            times = (start + 100 * position, start + 100 * position + 100)
            times = (
                times if variant == "independent" or (variant == "by time" and not root) else None
            )
            parent = None if variant == "independent" else text
            form = (
                utterance.forms[position]
                if variant == "morphs"
                else utterance.join_morphs(0)[position]
            )
            word = add_annotation(speaker, "wd", parent, form, times, word)
            if variant == "morphs":
                morph = None
                for part, part_gloss in add_suffix_hyphens(morphs):
                    morph = add_annotation(speaker, "mb", word, part, previous=morph)
                    add_annotation(speaker, "ge", morph, part_gloss)
            elif variant in ("siblings", "independent"):
                gloss = add_annotation(
                    speaker, "ge", parent, utterance.join_morphs(1)[position], times, gloss
                )
            else:
                add_annotation(speaker, "ge", word, utterance.join_morphs(1)[position])
    unaligned = {1000} if has_gap and variant in ("morphs", "words", "lines") else set()
    values = {
        time: f'TIME_VALUE="{time}"' if time not in unaligned else "" for time in sorted(slots)
    }
    order = "".join(f'<TIME_SLOT TIME_SLOT_ID="t{t}" {value}/>' for t, value in values.items())
    body = "".join(
        f'<TIER TIER_ID="{name}" PARENT_REF="{parent}" LINGUISTIC_TYPE_REF="{kind}" '
        f'PARTICIPANT="{speaker}">\n{"".join(rng.sample(rows, len(rows)))}</TIER>'
        for (name, parent, kind, speaker), rows in rng.sample(sorted(tiers.items()), len(tiers))
    )
    return f"<ANNOTATION_DOCUMENT><TIME_ORDER>{order}</TIME_ORDER>{body}</ANNOTATION_DOCUMENT>"


def _format_csv(rows, delimiter=","):
    table = io.StringIO()
    csv.writer(table, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return table.getvalue()


def render_cldf(corpus, rng, directory):
    header = ["ID", "Primary_Text", "Analyzed_Word", "Gloss", "Translated_Text", "Speaker_ID"]
    separator = rng.choice(["\t", "\\t", " ", "|", ";"])
    if separator in "|;":
        header[1:5] = ["B", "A", "Gloss", "C"] if separator == "|" else ["Gloss", "X", "Y", "Z"]
        terms = ["id", "primaryText", "analyzedWord", "gloss", "translatedText"]
        base = "http://cldf.clld.org/v1.0/terms.rdf#"
        columns = [{"name": name, "propertyUrl": base + term} for name, term in zip(header, terms)]
        columns[2]["separator"] = columns[3]["separator"] = separator
        schema = {"columns": [*columns, {"name": "Speaker_ID"}]}
        table = {"url": "text.csv", "dc:conformsTo": base + "ExampleTable", "tableSchema": schema}
        metadata = {"@context": "http://www.w3.org/ns/csvw", "dc:conformsTo": base + "Generic"}
        (directory / "Generic-metadata.json").write_text(json.dumps(metadata | {"tables": [table]}))
    rows = (
        [
            index,
            utterance.text,
            separator.join(utterance.join_morphs(0)),
            separator.join(utterance.join_morphs(1)),
            utterance.translation,
            utterance.speaker,
        ]
        for index, utterance in enumerate(corpus)
    )
    return _format_csv([header, *rows])


def render_spreadsheet(corpus, rng, directory):
    variant = rng.choice(["words", "morphs", "sentences"])
    repeats_values, has_ids = rng.random() < 0.5, rng.random() < 0.7
    rows = [["Sentence ID", "Speaker", "Word", "Morphemes", "Gloss", "Translation"]]
    for index, utterance in enumerate(corpus):
        cells = list(zip(utterance.forms, utterance.join_morphs(0), utterance.join_morphs(1)))
        if variant == "morphs":
            words = zip(utterance.forms, map(add_suffix_hyphens, utterance.words))
            cells = [
                (form if repeats_values or index == 0 else "", *morph)
                for form, word in words
                for index, morph in enumerate(word)
            ]
        elif variant == "sentences":
            cells = [tuple(map(" ".join, zip(*cells)))]
        for position, parts in enumerate(cells):
            sentence_cells = (
                [index, utterance.speaker, utterance.translation]
                if repeats_values or not position
                else [""] * 3
            )
            rows.append([*sentence_cells[:2], *parts, sentence_cells[2]])
        if not has_ids:
            rows.append([""] * 6)
    if not has_ids:
        rows = [row[1:] for row in rows]
    if rng.random() < 0.7:
        return _format_csv(rows, rng.choice(",;\t"))
    workbook = openpyxl.Workbook()
    workbook.active.append(["Recorded in the dry season"])
    sheet = workbook.create_sheet("story")
    for row in rows:
        sheet.append([None if cell == "" else cell for cell in row])
    workbook.save(data := io.BytesIO())
    return data.getvalue()


def render_pangloss(corpus, rng, directory):
    has_morphs, has_forms = rng.random() < 0.7, rng.random() < 0.5

    def render_cells(form, gloss):
        return f'<FORM kindOf="phono">{form}</FORM><TRANSL xml:lang="en">{gloss}</TRANSL>'

    def render_word(utterance, position):
        if not has_morphs:
            return render_cells(
                utterance.join_morphs(0)[position], utterance.join_morphs(1)[position]
            )
        morphs = "".join(f"<M>{render_cells(*morph)}</M>" for morph in utterance.words[position])
        form = f'<FORM kindOf="phono">{utterance.forms[position]}</FORM>' if has_forms else ""
        return form + morphs

    sentences = (
        f'<S id="s{index}" who="{utterance.speaker}">'
        + render_cells(utterance.text, utterance.translation)
        + "".join(
            f"<W>{render_word(utterance, position)}</W>" for position in range(len(utterance.words))
        )
        + "</S>\n"
        for index, utterance in enumerate(corpus)
    )
    return f'<TEXT id="t" xml:lang="xyz"><HEADER/>\n{"".join(sentences)}</TEXT>'


def render_latex(corpus, rng, directory):
    small_caps_template = rng.choice([r"\textsc{%s}", r"{\sc %s}", r"\mine{%s}"])
    template = rng.choice(
        [
            "\\begin{exe}\n\\ex \\gll M\\\\ % a comment\nG\\\\\n\\glt `T'\n\\end{exe}",
            "\\ea\\label{x}\nX\\\\\n\\gll M \\\\ G \\\\ \\glt ‘T’\\footnote{{\\em Sic}}\n\\z",
            "\\ex \\glll X\\\\\nM\\\\\n% G\\\\\nG\\\\\n\\trans T\n",
            "\\exg. M\\\\\nG\\\\\n`T'\n",
            "\\ex\\begingl\n\\glpreamble X//\n\\gla M//\n\\glb G//\n\\glft `T'//\n\\endgl\\xe",
        ]
    )
    parts = ["\\newcommand{\\mine}[1]{\\textsc{#1}}", "Some prose, with 5\\% of the text."]
    for utterance in corpus:
        glosses = re.sub(
            r"\d?[A-Z]+",
            lambda label: small_caps_template % label[0].lower(),
            " ".join(utterance.join_morphs(1)),
        )
        lines = {
            "X": utterance.text,
            "M": " ".join(utterance.join_morphs(0)),
            "G": glosses,
            "T": utterance.translation,
        }
        example = re.sub(r"\b[XMGT]\b", lambda match, lines=lines: lines[match[0]], template)
        accented = rng.choice(["é", "\\'e", "\\'{e}"])
        parts.append(example.replace("é", accented).replace("ŋ", "{\\ng}"))
    return "\n\n".join(parts)


def render_aligned_text(corpus, rng, directory):
    has_text, is_wrapped = rng.random() < 0.5, rng.random() < 0.5
    hyphen = rng.choice("-‑")
    blocks = []
    for index, utterance in enumerate(corpus, 1):
        words_per_line = 3 if is_wrapped and not has_text else 9
        lines = [utterance.text] if has_text else []
        for start in range(0, len(utterance.words), words_per_line):
            lines += [
                " ".join(utterance.join_morphs(column, hyphen)[start : start + words_per_line])
                for column in (0, 1)
            ]
        blocks.append(f"({index}) " + "\n    ".join([*lines, f"‘{utterance.translation}’"]))
    return "\n\n".join(blocks)


def render_xigt(corpus, rng, directory):
    def render_tier(kind, link, items):
        rows = (
            f'<item id="{kind[0]}{n}" {attribute}>{text}</item>'
            for n, (attribute, text) in enumerate(items)
        )
        return f'<tier id="{kind[0]}" type="{kind}" {link}>{"".join(rows)}</tier>'

    def render_igt(index, utterance):
        words = [('segmentation="p0"', form) for form in utterance.join_morphs(0)]
        pairs = [(n, morph) for n, word in enumerate(utterance.words) for morph in word]
        tiers = [
            render_tier("phrases", "", [("", utterance.text)]),
            render_tier("words", 'segmentation="p"', words),
        ]
        glosses, target = utterance.join_morphs(1), "w"
        if index % 2 and has_morphs:
            morphs = [(f'segmentation="w{n}"', form) for n, (form, _) in pairs]
            tiers.append(render_tier("morphemes", 'segmentation="w"', morphs))
            glosses, target = [gloss for _, (_, gloss) in pairs], "m"
        links = [(f'alignment="{target}{n}"', gloss) for n, gloss in enumerate(glosses)]
        tiers.append(render_tier("glosses", f'alignment="{target}"', links))
        tiers.append(render_tier("translations", "", [("", utterance.translation)]))
        return f'<igt id="i{index}">{"".join(tiers)}</igt>\n'

    has_morphs = rng.random() < 0.5
    return (
        f"<xigt-corpus>\n{''.join(render_igt(*pair) for pair in enumerate(corpus))}</xigt-corpus>"
    )


RENDERERS = [
    render_toolbox,
    render_flex,
    render_elan,
    render_cldf,
    render_spreadsheet,
    render_pangloss,
    render_latex,
    render_aligned_text,
    render_xigt,
]
RENDERERS_WITHOUT_SPEAKERS = (render_latex, render_aligned_text, render_xigt)
