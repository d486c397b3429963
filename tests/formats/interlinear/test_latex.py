"""Tests of the LaTeX around examples: numbers, macros for markup, and text that is not typeset."""

import pytest
from glossed_files import get_misc_values, read_glossed_content

GLOSSES = r"dog-\textsc{erg} see-\textsc{pst}"
EXAMPLE = rf"\ex \gll tama-n kita-a\\ {GLOSSES}\\ \glt `The dog saw.'" + "\n"
HIDDEN = r"\ex \gll old-a draft\\ old-\textsc{pl} draft\\ \glt `Removed.'" + "\n"


@pytest.mark.parametrize(
    "source",
    [
        rf"\exi{{7}} \emph{{taman kitaa}}\\ \gll tama-n kita-a\\ {GLOSSES}\\",
        rf"\exi{{(\ref{{a}}$'$)}}[]{{taman kitaa\\ \gll tama-n kita-a\\ {GLOSSES}\\}}",
        rf"\exr{{first}} taman kitaa\\ \gll tama-n kita-a\\ {GLOSSES}\\",
        rf"\exg.[(7)] tama-n kita-a\\ {GLOSSES}\\",
        rf"\ex[exno=7, aboveexskip=0pt] \begingl \gla tama-n kita-a// \glb {GLOSSES}// \endgl \xe",
        r"\ex \gll [tama-n]\textsubscript{NP} t$_i$ kita-a\\ dog-ERG {} see-PST\\",
        r"\ex \gll [$_{\text{DP}}$ tama-n$_{i/*j}$ ] kita-a\\ {} dog-ERG$_i$ {} see-PST\\",
        rf"\ex \gll \lb{{NP}} tama-n] kita-a \gap\\ {{}} {GLOSSES} {{}}\\",
        r"\exg. tama-n$_1$ \sout{tama-n} kita-a\\ dog-ERG \sout{dog-ERG} see-PST\\",
        rf"\begingl \gla \nogloss{{[}} tama-n \nogloss{{$t_j$]}} kita-a// \glb {GLOSSES}// \endgl",
        rf"\ex \gll tama-n kita-a\todo{{check this}} \hfill (Sanu)\\ {GLOSSES}\\",
        rf"\ex {{}}[taman]$_{{NP}}$ t$_i$ kitaa\\ \gll tama-n kita-a\\ {GLOSSES}\\",
        r"\newcommand{\igt}[2]{\ex \gll #1\\ #2\\}" + rf"\igt{{tama-n kita-a}}{{{GLOSSES}}}",
        rf"\iffalse {HIDDEN} \ifx\a\b \fi {HIDDEN}\fi {EXAMPLE}",
        rf"\iffalse {HIDDEN} \else {EXAMPLE} \fi",
        r"\newcommand{\ifo}{\textsc{pst}} \exg. tama-n kita-a\\ dog-ERG see-\ifo\\",
        rf"\iftrue {EXAMPLE} \else {HIDDEN} \fi",
        rf"\newif\iflong \iflong {HIDDEN} \fi \longtrue \iflong {EXAMPLE} \fi",
        rf"\let\ifdraft\iffalse {EXAMPLE} \ifdraft {HIDDEN} \fi",
        rf"\ex \gll tama-n \iffalse ka \fi kita-a\\ {GLOSSES}\\",
        rf"\begin{{comment}} {HIDDEN} \end{{comment}} {EXAMPLE} \end{{document}} {HIDDEN}",
        rf"\begin{{verbatim}} {HIDDEN} \end{{verbatim}} Use \verb|\gll a\\ b\\| here. {EXAMPLE}",
        rf"\newcommand{{\ignore}}[1]{{}} \ignore{{{HIDDEN}}} {EXAMPLE}",
    ],
)
def test_only_the_typeset_words_of_an_example_are_read(source, tmp_path, caplog):
    (sentence,) = read_glossed_content(source, tmp_path / "paper.tex")
    assert sentence.get_comment("text") == "taman kitaa"
    assert get_misc_values(sentence) == ["dog-ERG", "see-PST"]
    assert not caplog.text


@pytest.mark.parametrize(
    "start",
    [r"\exi{7}[*]{\gll ", r"\exg. *", r"\ag. \#", r"\ex \gll $^{??}$", r"\ex \gll \ljudge{*}"],
)
def test_each_package_s_judgement_excludes_an_example(start, tmp_path):
    source = rf"{start}kita-a ina-n\\ see-PST cat-ERG\\" + "\n\n" + EXAMPLE
    (sentence,) = read_glossed_content(source, tmp_path / "paper.tex")
    assert sentence.get_comment("text") == "taman kitaa"


def test_scripts_and_accents_that_are_spelling_are_kept(tmp_path):
    source = (
        r"\exi{3a} \v{s}at\textsuperscript{h}a h$_2$ewis\\ \gll \v{s}at$^h$a h$_2$ewi-s\\ a b-PL\\"
    )
    (sentence,) = read_glossed_content(source, tmp_path / "paper.tex")
    assert sentence.get_comment("text") == "šatʰa h₂ewis"
    assert sentence.get_comment("sent_id") == "3a"


def test_skipped_source_keeps_the_line_numbers(tmp_path):
    (sentence,) = read_glossed_content(f"\\iffalse\n{HIDDEN}\\fi\n{EXAMPLE}", tmp_path / "a.tex")
    assert sentence.line == 4
