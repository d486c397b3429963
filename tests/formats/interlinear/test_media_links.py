"""Tests that each reader keeps the link to a recording and the times in it."""

import json

import pytest
from glossed_files import get_misc_values, read_glossed_content

from spacy_ordersynth.corpus.recordings import get_media_links, get_time_span

TOOLBOX_LINES = "\\tx miran kewa\n\\mb mira-n kewa\n\\ge woman-ERG fish\n"
CLDF_CELLS = "miran kewa,mira-n\tkewa,woman-ERG\tfish"


def read_alignments(content, path):
    sentences = read_glossed_content(content, path)
    return [(*get_media_links(sentence), get_time_span(sentence)) for sentence in sentences]


def render_elan(descriptors, texts=("Miran kewa takta.",)):
    slots = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="t{index}" TIME_VALUE="{1000 * index}"/>'
        for index in range(len(texts) + 1)
    )
    annotations = "\n".join(
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{index}" TIME_SLOT_REF1="t{index}" '
        f'TIME_SLOT_REF2="t{index + 1}"><ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>'
        "</ALIGNABLE_ANNOTATION></ANNOTATION>"
        for index, text in enumerate(texts)
    )
    header = "".join(f"<MEDIA_DESCRIPTOR {attributes}/>" for attributes in descriptors)
    return (
        f"<ANNOTATION_DOCUMENT><HEADER>{header}</HEADER><TIME_ORDER>{slots}</TIME_ORDER>\n"
        f'<TIER TIER_ID="tx">{annotations}</TIER></ANNOTATION_DOCUMENT>'
    )


@pytest.mark.parametrize(
    ("descriptors", "expected"),
    [
        ([], ("", "", (0, 1000))),
        (
            [
                'MEDIA_URL="file:///C:/Users/Ana/a.mp4"',
                'MEDIA_URL="file:///C:/Users/Ana/audio/a.wav" RELATIVE_MEDIA_URL="../audio/a.wav"',
            ],
            ("../audio/a.wav", "a.mp4", (0, 1000)),
        ),
        (['MEDIA_URL="a.mp4"', 'MEDIA_URL="a.wav" TIME_ORIGIN="250"'], ("a.wav", "", (250, 1250))),
        (['MEDIA_URL="a.mp4" TIME_ORIGIN="250"'], ("", "a.mp4", (250, 1250))),
    ],
)
def test_elan_times_are_measured_in_the_linked_recording(descriptors, expected, tmp_path):
    assert read_alignments(render_elan(descriptors), tmp_path / "a.eaf") == [expected]


def test_joined_speech_units_have_one_link_and_all_source_ids(tmp_path):
    content = render_elan(['MEDIA_URL="a.wav"'], ["miran kewa,", "takta."])
    (sentence,) = read_glossed_content(content, tmp_path / "a.eaf")
    assert (sentence.get_comment("sound_url"), get_time_span(sentence)) == ("a.wav", (0, 2000))
    assert sentence.get_comment("source_id") == "a0 a1"
    assert get_misc_values(sentence, "AlignBegin") == ["0", None, None, "1000", None]


def test_each_flex_phrase_links_to_its_own_media_file(tmp_path):
    phrases = "".join(
        f'<phrase guid="p{guid}" media-file="{guid}" begin-time-offset="5" end-time-offset="900">'
        '<words><word><item type="txt" lang="xyz">miran</item></word></words></phrase>'
        for guid in "21"
    )
    content = (
        f"<document><interlinear-text><phrases>{phrases}</phrases><media-files>"
        r'<media guid="1" location="C:\Ana\a.wav"/><media guid="2" location="file:///b.wav"/>'
        "</media-files></interlinear-text></document>"
    )
    path = tmp_path / "a.flextext"
    assert read_alignments(content, path) == [("b.wav", "", (5, 900)), ("a.wav", "", (5, 900))]
    assert read_glossed_content(content, path)[0].get_comment("source_id") == "p2"


def test_pangloss_keeps_its_sound_file_and_the_times_of_morphs(tmp_path):
    content = (
        '<TEXT><HEADER><SOUNDFILE href="../audio/a.wav"/></HEADER><S><AUDIO start="1.5" end="3"/>'
        '<W><M><AUDIO start="1.6" end="2"/><FORM>mira</FORM><TRANSL>woman</TRANSL></M>'
        '<M><AUDIO start="2" end="2.5"/><FORM>n</FORM><TRANSL>ERG</TRANSL></M></W></S></TEXT>'
    )
    path = tmp_path / "a.xml"
    assert read_alignments(content, path) == [("../audio/a.wav", "", (1500, 3000))]
    assert "AlignBegin=1600|AlignEnd=2500" in read_glossed_content(content, path)[0].misc[0]


def test_the_link_at_the_end_of_a_toolbox_file_applies_to_all_records(tmp_path, caplog):
    records = (f"\\ref {n}\n\\ELANBegin {n}.0\n\\ELANEnd {n}.5\n{TOOLBOX_LINES}\n" for n in (1, 2))
    content = "".join(records) + "\\ELANMediaURL file:///C:/Ana/a.wav\n\\ELANMediaMIME audio/x-wav"
    path = tmp_path / "a.txt"
    assert read_alignments(content, path) == [("a.wav", "", (n, n + 500)) for n in (1000, 2000)]
    assert "Ana" not in str(read_glossed_content(content, path)[1].comments) + caplog.text


def test_a_toolbox_field_may_name_the_recording_of_a_record_or_of_a_text(tmp_path, caplog):
    content = (
        f"\\id one\n\\sound one.wav\n\n\\ref 1\n{TOOLBOX_LINES}\\nt compare two.wav\n\n"
        f"\\id two\n\n\\ref 2\n\\sound C:\\My files\\two.wav 1.5 2\n{TOOLBOX_LINES}\n"
        f"\\id three\n\n\\ref 3\n\\sound clip.mp3\n{TOOLBOX_LINES}\n\\ref 4\n{TOOLBOX_LINES}"
    )
    assert read_alignments(content, tmp_path / "a.txt") == [
        ("one.wav", "", None),
        ("two.wav", "", (1500, 2000)),
        ("clip.mp3", "", None),
        ("", "", None),
    ]
    assert "Left out" not in caplog.text


@pytest.mark.parametrize("has_metadata", [False, True])
def test_cldf_links_come_from_the_media_table(has_metadata, tmp_path):
    names = ["Clip", "clips.csv", "Link"] if has_metadata else ["Media_IDs", "media.csv"]
    reference_column, table_name, url_column = [*names, "Download_URL"][:3]
    (tmp_path / table_name).write_text(
        f"ID,Media_Type,{url_column}\nm0,text/xml,a.eaf\nm1,audio/x-wav,media/a.wav\n"
        "m2,audio/mpeg,https://example.org/handle/7\n"
    )
    base = "http://cldf.clld.org/v1.0/terms.rdf#"

    def describe_table(url, component, **terms):
        columns = [{"name": name, "propertyUrl": base + term} for term, name in terms.items()]
        return {"url": url, "dc:conformsTo": base + component, "tableSchema": {"columns": columns}}

    if has_metadata:
        tables = [
            describe_table("a.csv", "ExampleTable", id="ID", mediaReference=reference_column),
            describe_table(table_name, "MediaTable", id="ID", downloadUrl=url_column),
        ]
        metadata = {"@context": "http://www.w3.org/ns/csvw", "dc:conformsTo": base + "Generic"}
        (tmp_path / "metadata.json").write_text(json.dumps(metadata | {"tables": tables}))
    content = (
        f"ID,Primary_Text,Analyzed_Word,Gloss,{reference_column},Audio_Start,Audio_End\n"
        f"1,{CLDF_CELLS},m0 m1,0,3390\n2,{CLDF_CELLS},m2,3390,7211\n"
    )
    assert read_alignments(content, tmp_path / "a.csv") == [
        ("media/a.wav", "", (0, 3390)),
        ("https://example.org/handle/7", "", (3390, 7211)),
    ]


@pytest.mark.parametrize("times", ["2,4", "2.0,4", "2000,4000", "0:02,0:04"])
@pytest.mark.parametrize(
    "header",
    ["Primary_Text,Analyzed_Word,Gloss,Audio,Audio_Start,Audio_End", "tx,mb,ge,file,start,end"],
)
def test_a_table_may_have_seconds_or_milliseconds(header, times, tmp_path):
    content = f"{header}\n{CLDF_CELLS},a.wav,{times}\n"
    assert read_alignments(content, tmp_path / "a.csv") == [("a.wav", "", (2000, 4000))]


def test_each_document_of_a_table_has_its_own_time_unit(tmp_path):
    content = f"tx,mb,ge,file,start,end\n{CLDF_CELLS},a,2.0,4\n{CLDF_CELLS},b,2000,4000\n"
    assert read_alignments(content, tmp_path / "a.csv") == [("", "", (2000, 4000))] * 2
