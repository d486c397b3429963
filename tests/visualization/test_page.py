from html.parser import HTMLParser

import pytest
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    build_tree,
    format_conllu,
    parse_conllu,
    run_ordersynth,
)

from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.visualization.sentence_diagram import (
    collect_rows,
    compute_arc_levels,
    render_diagram,
)


class ParsedPage(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.slow
def test_report_has_every_section_and_is_self_contained():
    page = ParsedPage(
        run_ordersynth("report", ENGLISH_PATH, "-t", JAPANESE_PATH, "--examples", 2).out
    )
    labels = [attributes.get("aria-label") for _, attributes in page.elements]
    labels = list(filter(None, labels))
    assert labels[:3] == [f"{name} tag bigrams" for name in ("Source", "Result", "Target")]
    assert labels[3] == "Head direction by relation" and page.texts.count("root") >= 2 * 2
    assert "The basic order is SOV." in page.texts
    assert not any({"src", "href"} & set(attributes) for _, attributes in page.elements)


def test_user_text_is_escaped(tmp_path):
    form = "<img\u00a0onerror='x'>&amp;\""
    sentence = build_tree("a/NOUN/2/<b> b/VERB/0/root")
    sentence.forms = [form, "b"]
    (source := tmp_path / "<i>.conllu").write_text(format_conllu([sentence]))
    page = ParsedPage(run_ordersynth("report", source, "-t", JAPANESE_PATH, "--like", "gd").out)
    assert form in page.texts and "<b>" in page.texts
    assert not any(tag in ("img", "i", "b") for tag, _ in page.elements)


def test_an_arc_is_above_those_that_it_overlaps():
    assert compute_arc_levels([2, 5, 4, 5, 0, 3]) == {0: 1, 2: 1, 3: 1, 1: 2, 5: 3}


def test_css_classes_apply_only_to_the_given_arcs():
    sentence = build_tree("a/DET/2/det b/NOUN/3/nsubj c/VERB/0/root d/NOUN/3/obj")
    page = ParsedPage(render_diagram(sentence, {(3, "HEAD"): "marked"}))
    arcs = [
        attributes["class"]
        for _, attributes in page.elements
        if attributes.get("data-column") == "head"
    ]
    assert arcs == ["arc backward", "arc backward", "arc root", "arc forward marked"]


@pytest.mark.parametrize(
    ("misc", "expected"),
    [
        ("Gloss=go=3SG-PST|MGloss=go:3SG-PST", "go=3SG-PST"),
        ("Gloss=went|MGloss=go-PST", "go-PST"),
        ("Gloss=go=3SG", "go=3SG"),
        ("SpaceAfter=No", "_"),
    ],
)
def test_a_gloss_is_shown_as_it_was_written(misc, expected):
    sentence = build_tree("a/VERB/0/root")
    sentence.misc = [misc]
    assert collect_rows(sentence)["GLOSS"] == [expected]


@pytest.mark.slow
def test_the_review_has_translations_and_glosses(tmp_path):
    run_ordersynth(
        "draft", REPOSITORY_ROOT / "examples" / "river.flextext", "--html", tmp_path / "page.html"
    )
    page = ParsedPage((tmp_path / "page.html").read_text())
    classes = {attributes.get("class") for _, attributes in page.elements}
    assert {"translation", "cell gloss", "cell morphs"} <= classes and "father-ERG" in page.texts


@pytest.mark.slow
@pytest.mark.short_training
def test_review_marks_exactly_the_uncertain_arcs_and_tags(tmp_path):
    (text := tmp_path / "<i>.txt").write_text(
        (REPOSITORY_ROOT / "examples" / "spanish.txt").read_text()
        + "Vi <script> & más.\n"
        + "y " * 400
    )
    gold = REPOSITORY_ROOT / "examples" / "spanish-round-1.conllu"
    options = ["--gold", gold, "--probabilities", "--html", tmp_path / "page.html"]
    drafted = parse_conllu(run_ordersynth("draft", text, *options).out)[5:-1]
    page = ParsedPage((tmp_path / "page.html").read_text())
    page_text = " ".join(page.texts)
    assert (
        "heads (UAS)" in page_text and "Word order" in page_text and "too long to draw" in page_text
    )
    assert "Vi <script> & más." in page.texts and "Draft of <i>" in page.texts
    assert not any(
        tag in ("script", "i") or {"src", "href"} & set(attributes)
        for tag, attributes in page.elements
    )
    classes = [attributes.get("class", "").split() for _, attributes in page.elements]
    for key, css_class in {"HeadProb": "arc", "TagProb": "upos"}.items():
        probs = [float(get_misc_value(cell, key)) for sentence in drafted for cell in sentence.misc]
        marked_count = sum({css_class, "doubtful"} <= set(names) for names in classes)
        assert (
            0
            < sum(prob < 0.5 for prob in probs)
            <= marked_count
            <= sum(prob <= 0.5 for prob in probs)
        )
