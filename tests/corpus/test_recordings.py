"""Tests the links and times that align a sentence with a recording."""

import pytest
from support import expand_conllu_rows, parse_conllu

from spacy_ordersynth.corpus.recordings import get_time_span, normalize_media_link, split_time_span


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("file:///C:/Users/Ana/My%20story.wav", "My story.wav"),
        ("file://server/share/story.wav", "story.wav"),
        (r"D:\recordings\story.wav", "story.wav"),
        (r"\\server\share\story.wav", "story.wav"),
        ("/home/ana/story.wav", "story.wav"),
        ("~/ana/story.wav", "story.wav"),
        ("../../../Users/Ana/story.wav", "story.wav"),
        ("audio/../../../Ana/story.wav", "story.wav"),
        ("./story.wav", "story.wav"),
        (r"..\audio\story.wav", "../audio/story.wav"),
        ("file:/../audio/story.wav", "../audio/story.wav"),
        ("https://example.org/my story.wav", "https://example.org/my%20story.wav"),
    ],
)
def test_a_normalized_link_does_not_depend_on_the_computer(link, expected):
    assert normalize_media_link(link) == expected


def test_token_times_give_the_spans_of_a_sentence_and_of_its_parts():
    rows = """
        1-2 ab _ _ _ _ _ _ _ AlignBegin=10|AlignEnd=20
        1 a _ X _ _ 0 root
        2 b _ X _ _ 1 dep
        3 , _ PUNCT _ _ 1 punct
        4 c _ X _ _ 1 dep _ AlignBegin=30|AlignEnd=40.0
    """
    (sentence,) = parse_conllu(expand_conllu_rows(rows))
    assert get_time_span(sentence) == (10, 40)
    assert split_time_span(sentence, 2) == split_time_span(sentence, 3) == ((10, 20), (30, 40))
