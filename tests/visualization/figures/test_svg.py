"""`tests/workbench/page/test_figures.py` measures the rendered text in a browser."""

from xml.etree import ElementTree

from figure_sentences import GLOSSED, RIGHT_TO_LEFT, build_chain

from spacy_ordersynth.visualization.figures.svg import render_svg


def find_elements(sentence, css_class):
    return ElementTree.fromstring(render_svg([sentence])).findall(f".//*[@class='{css_class}']")


def get_texts(sentence, css_class):
    return ["".join(element.itertext()) for element in find_elements(sentence, css_class)]


def test_a_figure_shows_every_row_the_arcs_and_the_translation():
    assert get_texts(GLOSSED, "form") == ["ŋʷaːli", "ni", "ʔatʃʰu"]
    assert get_texts(GLOSSED, "token") == ["ŋʷaːlini"]
    assert get_texts(GLOSSED, "morphs") == ["ŋʷaː-li", "ni", "ʔa-tʃʰ-u"]
    assert get_texts(GLOSSED, "gloss") == ["dog-PL", "ERG", "3SG.P-see-PST"]
    assert get_texts(GLOSSED, "small-caps") == ["PL", "ERG", "SG", "P", "PST"]
    assert get_texts(GLOSSED, "upos") == ["NOUN", "ADP", "VERB"]
    assert get_texts(GLOSSED, "deprel") == ["nsubj", "case", "root"]
    assert get_texts(GLOSSED, "translation") == ["‘The dogs saw her.’"]


def test_each_arc_starts_beside_its_head():
    centers = [float(element.get("x")) for element in find_elements(GLOSSED, "form")]
    starts = [float(arc.get("d")[1:].split()[0]) for arc in find_elements(GLOSSED, "arc")]
    assert [min(range(3), key=lambda i: abs(centers[i] - x)) for x in starts] == [2, 0, 2]


def test_right_to_left_words_start_at_the_right():
    centers = [float(element.get("x")) for element in find_elements(RIGHT_TO_LEFT, "form")]
    assert centers == sorted(set(centers), reverse=True) and len(centers) == 4


def test_markup_stays_text_and_characters_that_xml_forbids_are_dropped():
    forms = ["<script>", "&amp;", "]]>", "a\x01\uffffb"]
    assert get_texts(build_chain(forms), "form") == ["<script>", "&amp;", "]]>", "ab"]
