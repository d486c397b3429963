import re
import shutil
import subprocess

import pytest
from figure_sentences import (
    CJK,
    GLOSSED,
    LATEX_SPECIALS,
    NON_PROJECTIVE,
    RIGHT_TO_LEFT,
    build_chain,
)

from spacy_ordersynth import InputError
from spacy_ordersynth.visualization.figures.latex_text import LatexTextEncoder, escape_latex
from spacy_ordersynth.visualization.figures.layout import TextSpan
from spacy_ordersynth.visualization.figures.tikz import render_tikz


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#$%_{}", r"\#\$\%\_\{\}"),
        (r"\&", r"\textbackslash{}\symbol{38}"),
        ("~^^41", r"\textasciitilde{}\textasciicircum{}\textasciicircum{}41"),
        ("|[x]|", r"\textbar{}{[}x{]}\textbar{}"),
        ("a--b,,", r"a-\/-b,\/,"),
        ("k'`\"", r"k\textquotesingle{}\textasciigrave{}\textquotedbl{}"),
    ],
)
def test_special_characters_and_ligatures_are_escaped(text, expected):
    assert escape_latex(text) == expected


def test_special_characters_add_no_cell_no_row_and_no_command():
    plain, special = (
        render_tikz([build_chain(forms)]) for forms in (["a"] * len(LATEX_SPECIALS), LATEX_SPECIALS)
    )
    for token in (r"\&", "\\\\\n", r"\end", r"\relax"):
        assert special.count(token) == plain.count(token)


def test_a_figure_has_cells_small_capitals_and_arcs():
    document = render_tikz([GLOSSED])
    assert r"dog-\textsc{pl} \& \textsc{erg} \& \textsc{3sg}.\textsc{p}-see-" in document
    assert re.findall(r"\\dep(?:edge|root)\[.*?\](.*)", document) == [
        "{3}{1}{nsubj}",
        "{1}{2}{case}",
        "{3}{root}",
    ]


def test_right_to_left_columns_and_arcs_are_mirrored():
    document = render_tikz([RIGHT_TO_LEFT])
    assert r"PUNCT \& NOUN \& ADP \& VERB" in document and "{4}{2}{obl}" in document


def test_mixed_directions_are_written_in_visual_order():
    latex = LatexTextEncoder().encode_cell([TextSpan("אב 3.5 (גד) x y")])
    assert re.sub(r"\\rtl\{\{\\fontHebrew (.*?)\}\}", r"\1", latex) == "x y (גד) 3.5 אב"


@pytest.mark.parametrize(
    ("form", "engine"), [("naïve", "pdflatex"), ("ħa", "xelatex"), ("дом", "xelatex")]
)
def test_the_first_line_names_an_engine_that_has_the_characters(form, engine):
    assert render_tikz([build_chain([form])]).startswith(f"% !TEX program = {engine}\n")


@pytest.mark.parametrize(
    ("form", "font"),
    [
        ("ꆈꌠ", "Yi"),
        ("ＮＨＫ", "Chinese"),
        ("ѧ", "OldCyrillic"),
        ("।", "Devanagari"),
        ("→", "Symbol"),
    ],
)
def test_each_script_gets_a_font_that_has_it(form, font):
    document = render_tikz([build_chain([form])])
    assert rf"{{\font{font} {form}}}" in document and rf"\newfontfamily\font{font}{{" in document


def test_a_sentence_that_exceeds_the_largest_tex_dimension_is_refused():
    with pytest.raises(InputError, match="Export it as SVG"):
        render_tikz([build_chain(["antidisestablishmentarianism"] * 100)])


def is_installed(program, *arguments):
    return (
        shutil.which(program) and subprocess.run([program, *arguments], capture_output=True).stdout
    )


def compile_document(document, fonts, directory):
    """Run the engine that `document` names, or skip if TeX or one of `fonts` is missing."""
    engine = document.partition("\n")[0].split()[-1]
    packages = ("tikz-dependency.sty", "standalone.cls", "lmodern.sty")
    if not (
        all(map(shutil.which, (engine, "pdftotext")))
        and all(is_installed("kpsewhich", package) for package in packages)
        and all(is_installed("fc-list", font) for font in fonts)
    ):
        pytest.skip(f"this needs {engine}, pdftotext, {', '.join([*packages, *fonts])}")
    (directory / "figure.tex").write_text(document)
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "figure.tex"]
    return subprocess.run(command, cwd=directory, capture_output=True, timeout=300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sentences", "fonts", "expected_texts"),
    [
        ([build_chain(LATEX_SPECIALS), NON_PROJECTIVE], [], [*LATEX_SPECIALS, "compound:redup"]),
        (
            [GLOSSED, RIGHT_TO_LEFT, CJK, build_chain(LATEX_SPECIALS)],
            ["Charis SIL", "Noto Naskh Arabic", "Noto Serif Hebrew", "Noto Serif CJK JP"],
            [*LATEX_SPECIALS, "ŋʷaːlini", "東京国際空港", "갔습니다"],
        ),
    ],
    ids=["pdflatex", "xelatex"],
)
def test_the_document_compiles_and_prints_the_users_text(
    tmp_path, sentences, fonts, expected_texts
):
    process = compile_document(render_tikz(sentences), fonts, tmp_path)
    assert process.returncode == 0, process.stdout[-2000:]
    text = subprocess.check_output(["pdftotext", "figure.pdf", "-"], cwd=tmp_path, text=True)
    assert text.count("\f") == len(sentences)
    assert set(expected_texts) <= set(text.split())


@pytest.mark.slow
def test_a_character_that_the_font_lacks_stops_the_compilation(tmp_path):
    process = compile_document(render_tikz([build_chain(["\U0010fffd"])]), ["Charis SIL"], tmp_path)
    assert process.returncode and b"! Missing character" in process.stdout
