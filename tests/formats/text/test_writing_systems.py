"""Tests that words and sentences follow the script, and the letters of the lexicon and the gold."""

import pickle

import pytest
import spacy
from support import find_validator_errors, format_conllu

from spacy_ordersynth.alignment.links import LinkFile
from spacy_ordersynth.components.tokenizer.fitting import TokenizerHints, fit_file_tokenizer
from spacy_ordersynth.components.tokenizer.trainable_tokenizer import (
    deserialize_tokenizer,
    serialize_tokenizer,
)
from spacy_ordersynth.corpus.comments import add_missing_metadata
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.evidence.lexicon.index import DictionaryIndex, DictionaryReading
from spacy_ordersynth.evidence.lexicon.tokenizer_words import select_tokenizer_words
from spacy_ordersynth.formats.conllu.reader import DEFAULT_READ_SETTINGS
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.text.raw_sentences import restore_raw_text
from spacy_ordersynth.formats.text.running_text import TokenizationOptions
from spacy_ordersynth.formats.text.text_file import TextFile
from spacy_ordersynth.spacy_plugin.doc_sentences import read_word_sentences
from spacy_ordersynth.spacy_plugin.tokenizer import DocTokenizer


@pytest.fixture
def open_text(tmp_path):
    """Return a function that opens a text as `draft` does, and returns it with its tokenizer."""

    def open_with_evidence(text, listed_forms="", gold=()):
        (path := tmp_path / "text.txt").write_text(text + "\n")
        entries = [([form], DictionaryReading("DET")) for form in listed_forms.split()]
        keys = select_tokenizer_words(DictionaryIndex.from_entries(entries))
        options = TokenizationOptions(has_learned_tokenizer=bool(keys), is_likely_raw=True)
        text_file = TextFile(path, Requirement.WORDS, DEFAULT_READ_SETTINGS, options)
        gold_sentences = [Sentence.from_words(sentence.split()) for sentence in gold]
        return text_file, fit_file_tokenizer(text_file, gold_sentences, TokenizerHints(keys))

    return open_with_evidence


@pytest.fixture
def tokenize(open_text):
    """Return a function that gives each sentence of a text as its space-separated words."""
    return lambda *arguments, **options: [
        " ".join(sentence.forms) for sentence in open_text(*arguments, **options)[0]
    ]


SCRIPT_CASES = {
    "Ethiopic": ("ሰው፡መጣ።ላም፡ሳር፡በላች፧", ["ሰው መጣ ።", "ላም ሳር በላች ፧"]),
    "Ethiopic with spaces too": ("ሰው፡ መጣ፣ ላም ፡ ሳር፡ በላች፡፡", ["ሰው መጣ ፣ ላም ሳር በላች ፡፡"]),
    "Ethiopic wordspace as a comma": ("ሰው መጣ፡ ላም ሳር በላች።", ["ሰው መጣ ፡ ላም ሳር በላች ።"]),
    "Ethiopic with colons": ("ሰው:መጣ::ላም:ሳር:በላች::", ["ሰው መጣ ::", "ላም ሳር በላች ::"]),
    "Runic": ("ᛁᚴ᛫ᚱᛁᛋᛏᛁ᛬ᛋᛏᛁᚾ\nᛋᛏᛁᚾ᛫ᚦᛁᚾᛅ", ["ᛁᚴ ᚱᛁᛋᛏᛁ ᛋᛏᛁᚾ", "ᛋᛏᛁᚾ ᚦᛁᚾᛅ"]),
    "Ugaritic": ("𐎎𐎍𐎋𐎟𐎗𐎁𐎟𐎁𐎚", ["𐎎𐎍𐎋 𐎗𐎁 𐎁𐎚"]),
    "Phoenician": ("𐤀𐤍𐤊𐤟𐤌𐤋𐤊𐤟𐤂𐤁𐤋", ["𐤀𐤍𐤊 𐤌𐤋𐤊 𐤂𐤁𐤋"]),
    "interpuncts": ("MARCVS·FILIVS·HOC·FECIT", ["MARCVS FILIVS HOC FECIT"]),
    "Catalan middle dot": ("Una col·lecció il·lustrada.", ["Una col·lecció il·lustrada ."]),
    "Khmer": (
        "ខ្ញុំ\u200bទៅ\u200bផ្សារ។ គាត់\u200bទិញ\u200bត្រី។ល។\u200bហើយ។",
        ["ខ្ញុំ ទៅ ផ្សារ ។", "គាត់ ទិញ ត្រី ។ល។ ហើយ ។"],
    ),
    "Myanmar": (
        "သူ\u200bလာ၊\u200bငါ\u200bသွား။ မိုး\u200bရွာ။",
        ["သူ လာ ၊ ငါ သွား ။", "မိုး ရွာ ။"],
    ),
    "Lao without punctuation": ("ຂ້ອຍ\u200bກິນ\u200bເຂົ້າ", ["ຂ້ອຍ ກິນ ເຂົ້າ"]),
    "Javanese": ("ꦲꦏꦸ\u200bꦩꦔꦤ꧀꧈ ꦱꦼꦒ꧉ ꦲꦶꦏꦸ꧉", ["ꦲꦏꦸ ꦩꦔꦤ꧀ ꧈ ꦱꦼꦒ ꧉", "ꦲꦶꦏꦸ ꧉"]),
    "Armenian": (
        "Ինչո՞ւ եկար։ Արի՛, տես՝ տունը։",
        ["Ինչո՞ւ եկար ։", "Արի՛ , տես ՝ տունը ։"],
    ),
    "Armenian with colons": ("Նա եկավ: Մենք գնացինք:", ["Նա եկավ :", "Մենք գնացինք :"]),
    "Mongolian": (
        "ᠪᠢ ᠢᠷᠡᠪᠡ᠂ ᠲᠠ ᠶᠠᠪᠤᠪᠠ᠃ ᠬᠠᠷ\u180eᠠ ᠮᠣᠷᠢ᠃",
        ["ᠪᠢ ᠢᠷᠡᠪᠡ ᠂ ᠲᠠ ᠶᠠᠪᠤᠪᠠ ᠃", "ᠬᠠᠷ\u180eᠠ ᠮᠣᠷᠢ ᠃"],
    ),
    "Canadian syllabics": ("ᐊᑎᒼ ᓂᐹᐤ᙮ ᓈᐯᐤ ᒦᒋᓱᐤ᙮", ["ᐊᑎᒼ ᓂᐹᐤ ᙮", "ᓈᐯᐤ ᒦᒋᓱᐤ ᙮"]),
    "N'Ko": ("ߒ ߓߍ߫ ߕߊ߯߸ ߌ ߣߊ߬߹ ߊ߬ ߞߊ߲ߡߊ.", ["ߒ ߓߍ߫ ߕߊ߯ ߸ ߌ ߣߊ߬ ߹", "ߊ߬ ߞߊ߲ߡߊ ."]),
    "Ol Chiki": ("ᱤᱧ ᱫᱟᱠᱟ ᱡᱚᱢᱟ᱾ ᱟᱢ ᱦᱤᱡᱩᱜ᱿", ["ᱤᱧ ᱫᱟᱠᱟ ᱡᱚᱢᱟ ᱾", "ᱟᱢ ᱦᱤᱡᱩᱜ ᱿"]),
    "Vai": ("ꕉ ꕞꔤ꘍ ꖷ ꗋ꘎ ꔤ ꕒꕌ꘏", ["ꕉ ꕞꔤ ꘍ ꖷ ꗋ ꘎", "ꔤ ꕒꕌ ꘏"]),
    "Greek": ("Πού είσαι\u037e Είμαι εδώ\u0387 έλα.", ["Πού είσαι ;", "Είμαι εδώ · έλα ."]),
    "Hebrew": (
        "ג׳ורג׳ ראה את־הבית׃ דו״ח בא׃",
        ["ג׳ורג׳ ראה את ־ הבית ׃", "דו״ח בא ׃"],
    ),
    "Georgian": ("კაცი მოვიდა. ქალი წავიდა.", ["კაცი მოვიდა .", "ქალი წავიდა ."]),
    "Devanagari with bars": ("राम घर गया| सीता, आई|", ["राम घर गया |", "सीता , आई |"]),
    "Arabic without spaces": ("جاء،ذهب،رجع؟ نعم.", ["جاء ، ذهب ، رجع ؟", "نعم ."]),
    "Latin semicolon": (
        "Ana came; Ben left. So it went.",
        ["Ana came ; Ben left .", "So it went ."],
    ),
}


@pytest.mark.parametrize("script", SCRIPT_CASES)
def test_words_and_sentences_follow_the_script(tokenize, script):
    text, expected = SCRIPT_CASES[script]
    assert tokenize(text) == expected


@pytest.mark.parametrize(
    ("script", "spaces"), [("Khmer", r"\u200B"), ("Ethiopic", r"\u1361"), ("Ugaritic", "𐎟")]
)
def test_word_dividers_are_recorded_in_valid_conllu(open_text, tmp_path, script, spaces):
    text_file, _ = open_text(SCRIPT_CASES[script][0])
    sentences = list(add_missing_metadata(text_file))
    assert sentences[0].misc[0] == f"SpacesAfter={spaces}"
    assert SCRIPT_CASES[script][0].startswith(restore_raw_text(sentences[0]))
    (path := tmp_path / "words.conllu").write_text(format_conllu(sentences))
    errors = {test_id for _, test_id in find_validator_errors(path, level=2)}
    assert not {test_id for test_id in errors if "text" in test_id or "space" in test_id}


@pytest.mark.parametrize("gap", [" ", " ፡ "])
def test_word_dividers_are_tokens_only_if_the_gold_has_them(tokenize, gap):
    gold = [f"ውሻ{gap}ሥጋ{gap}በላ ።", f"ልጅ{gap}ሄደ ።"]
    assert tokenize("ላም፡ሳር፡በላች።", gold=gold) == [f"ላም{gap}ሳር{gap}በላች ።"]


@pytest.mark.parametrize("prefix", ["", "\ufeff"])
def test_a_doc_keeps_its_word_dividers_but_they_are_not_words(open_text, prefix):
    doc_tokenizer = DocTokenizer(spacy.vocab.Vocab(), "xx", wrapped=False)
    _, doc_tokenizer.tokenizer = open_text(text := "ላም፡ሳር፡በላች።")
    doc = doc_tokenizer(prefix + text)
    assert doc.text == prefix + text
    (words,) = read_word_sentences(doc)
    assert words.sentence.forms == ["ላም", "ሳር", "በላች", "።"]


def test_the_lexicon_does_not_split_words_that_the_text_separates(tokenize):
    assert tokenize("ខ្ញុំ\u200bទៅ\u200bសាលារៀន។", "ខ្ញុំ ទៅ រៀន") == ["ខ្ញុំ ទៅ សាលារៀន ។"]


@pytest.mark.parametrize("ending", ["", "་", "།"])
def test_tibetan_words_are_whole_syllables_with_their_tsheg(tokenize, ending):
    listed_forms = " ".join(form + ending for form in ["མི", "ཡི་གེ", "ལ", "རི", "སོང", "འདུག"])
    assert tokenize("མི་ཡི་གེ་རིག་ལ་སོང་། མི་རི་ལ་འདུག མི་ཁྱིམ་ལ་སོང་༎", listed_forms) == [
        "མི་ ཡི་གེ་ རིག་ ལ་ སོང་ །",
        "མི་ རི་ ལ་ འདུག",
        "མི་ ཁྱིམ་ ལ་ སོང་ ༎",
    ]


def test_a_listed_word_does_not_cut_a_vowel_from_its_consonant(tokenize):
    assert tokenize("ผมเกมมากินข้าวกับมาก", "ผม กม มา กินข้าว กับ มาก") == ["ผม เกม มา กินข้าว กับ มาก"]


LETTER_CASES = {
    "apostrophe": ("'ana wai' ma", "'ana wai' ma. Ma 'eku, puna' 'ana.", "'eku puna'"),
    "curly apostrophe": ("'ana wai' ma", "‘ana wai’ ma. Ma ‘eku, puna’ ‘ana.", "‘eku puna’"),
    "medial apostrophe only": ("ma'u sela", "Ma'u sela toki'. Sela, nemu' ma'u.", "toki' nemu'"),
    "a listed word as a prefix": ("ja' kin", "Kin ja' ta. Ja'ob kin, ja' ta.", "Ja'ob"),
    "length": ("ta: ni:ka", "Ni:ka ta: wo. Su: mo:ri ta:, wo ke:.", "Su: mo:ri ke:"),
    "clicks": ("!ui |ae ||ga", "Ta !ui |ae. Ta !nas ||hoa, ge |am.", "!nas ||hoa |am"),
    "slashes": ("/ae //ga #ui", "Ta /ae #ui. Ta //hoa, ge #am.", "//hoa #am"),
    "seven": ("ta7 s7ul", "Wa ta7 s7ul. Ki7m, wa ne7s.", "Ki7m ne7s"),
    "question mark": ("?ama ko? ma?i", "Su ?ama ko? ma?i. Pe? ?ilu, ta?o su.", "Pe? ?ilu ta?o"),
    "tone": ('=ka =wo -gu -na "si', 'Yi =ka -gu "si. Mo =wo -na, =pe -lo "do.', '=pe -lo "do'),
}


@pytest.mark.parametrize("case", LETTER_CASES)
@pytest.mark.parametrize("source", ["lexicon", "gold"])
def test_a_letter_of_known_words_is_a_letter_in_all_words(tokenize, case, source):
    known_forms, text, unknown_forms = LETTER_CASES[case]
    if source == "lexicon":
        sentences = tokenize(text, known_forms)
    else:
        sentences = tokenize(text, gold=[f"{known_forms} .", f"Lu , {known_forms} ."])
    forms = " ".join(sentences).split()
    assert set(unknown_forms.split()) <= set(forms)
    assert [form for form in forms if not any(map(str.isalpha, form))] == [".", ",", "."]


@pytest.mark.parametrize(
    ("listed_forms", "text", "expected"),
    [
        (
            "'em 's don't goin'",
            "I don't see 'em. Ann's son said 'quiet now' twice.",
            "I don't see 'em . Ann 's son said ' quiet now ' twice .",
        ),
        (
            "l' aujourd'hui",
            "Voici l'arbre aujourd'hui. Il dit 'bonjour' encore.",
            "Voici l' arbre aujourd'hui . Il dit ' bonjour ' encore .",
        ),
        (
            "il- tal-",
            'Il-kelb tal-mara ra il- "bieb" tal- "dar", il-qattus u il-baħar.',
            'Il- kelb tal- mara ra il- " bieb " tal- " dar " , il- qattus u il- baħar .',
        ),
        ("what? -ish re:", "Say what? Go: a reddish one.", "Say what ? Go : a reddish one ."),
        ("?ama ko?", "Su ?ama ko? su. Ne tali? Su ko?.", "Su ?ama ko? su . Ne tali ? Su ko? ."),
        ("'ana wai'", "Ma 'ana wai'. Ma ''eku puna'' ma.", "Ma 'ana wai' . Ma ' 'eku puna' ' ma ."),
    ],
)
def test_punctuation_stays_punctuation_where_the_text_uses_it_so(
    tokenize, listed_forms, text, expected
):
    assert " ".join(tokenize(text, listed_forms)) == expected


def test_a_stored_tokenizer_keeps_the_orthography(open_text):
    known_forms, text, _ = LETTER_CASES["apostrophe"]
    _, tokenizer = open_text(text, known_forms)
    stored = deserialize_tokenizer(*serialize_tokenizer(tokenizer))
    for restored in (stored, pickle.loads(pickle.dumps(tokenizer))):
        assert [token.text for token in restored.tokenize("'iti mo'.")] == ["'iti", "mo'", "."]


def test_a_text_without_capitals_is_split_at_its_periods(tokenize):
    paragraph = " ".join(["naka wemi tolu pasa kemi tolu."] * 8)
    assert len(tokenize(f"{paragraph}\n{paragraph}")) == 16


def test_short_paragraphs_without_capitals_are_not_read_as_single_sentences(tokenize):
    sentences = tokenize("\n".join(["naka wemi tolu? pasa kemi tolu."] * 9))
    assert sentences == ["naka wemi tolu ?", "pasa kemi tolu ."] * 9


def test_occasional_abbreviations_in_lines_without_capitals_end_no_sentence(tokenize):
    lines = ["naka wemi etc. pasa kemi tolu.", "naka wemi tolu.", "pasa ... kemi tolu."] * 9
    assert len(tokenize("\n".join(lines))) == len(lines)


def test_the_punctuation_that_ends_paragraphs_also_ends_sentences(tokenize):
    paragraph = " ".join(["naka wemi, tolu pasa kemi tolu //"] * 8)
    assert len(tokenize("\n".join([paragraph] * 3))) == 24


NAMES = ["Ana", "Boru", "Kito", "Lema", "Suri"]
UNPUNCTUATED_GOLD = [f"{name} {verb} mela" for name in NAMES for verb in ("tavi", "noki", "weso")]


def test_gold_without_final_punctuation_does_not_cut_before_names(tokenize):
    sentences = [f"{a} pelu mela {b} noki sano" for a in NAMES for b in NAMES]
    paragraphs = [". ".join(sentences[start : start + 5]) + "." for start in range(0, 25, 5)]
    expected = [f"{sentence} ." for sentence in sentences]
    assert tokenize("\n".join(paragraphs), gold=UNPUNCTUATED_GOLD) == expected


def test_gold_still_teaches_the_unpunctuated_sentence_ends_of_its_own_text(tokenize):
    sentences = [*UNPUNCTUATED_GOLD, "Suri pelu mela", "Ana pelu mela", "Kito pelu mela"]
    paragraphs = [
        " ".join(sentences[start : start + 9]) + " Lema sano. Boru sano." for start in (0, 9)
    ]
    assert "Ana pelu mela" in tokenize("\n".join(paragraphs), gold=UNPUNCTUATED_GOLD)


@pytest.mark.parametrize(("version", "word_count"), [(4, 1), (5, 5)])
def test_stored_links_keep_the_tokenization_of_their_release(tmp_path, version, word_count):
    (path := tmp_path / "text.txt").write_text("ላም፡ሳር፡በላች\n")
    options = LinkFile("", [], {"format_version": version}).get_tokenization("source", "xx")
    (sentence,) = TextFile(path, Requirement.WORDS, DEFAULT_READ_SETTINGS, options)
    assert len(sentence) == word_count


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("„Es regnet.“ Wir gingen.", ["„ Es regnet . “", "Wir gingen ."]),
        ("‚Es regnet!‘ Wir gingen.", ["‚ Es regnet ! ‘", "Wir gingen ."]),
        ("Sie lief. Er rief: „Halt!“", ["Sie lief .", "Er rief : „ Halt ! “"]),
        ("„Sag ‚nein.‘“ Sie lief. Gut.", ["„ Sag ‚ nein . ‘ “", "Sie lief .", "Gut ."]),
        ("„Wer?“, fragte sie. Er kam.", ["„ Wer ? “ , fragte sie .", "Er kam ."]),
        ("Run now. “Go home.” She went.", ["Run now .", "“ Go home . ”", "She went ."]),
    ],
)
def test_a_quotation_mark_stays_with_the_sentence_that_it_encloses(tokenize, text, expected):
    assert tokenize(text) == expected


def test_quotation_marks_without_spaces_stay_with_their_sentences(tokenize):
    sentences = tokenize("他说“来。”我走。“好。”", "他 说 来 我 走 好")
    assert sentences == ["他 说 “ 来 。 ”", "我 走 。", "“ 好 。 ”"]


@pytest.mark.parametrize(
    ("expected", "listed_forms"),
    [("ខ្ញុំ ញ៉ាំ ត្រី ។", "ខ្ញុំ ញ៉ាំ"), ("แมว นี้ นอน บน บ้าน ของ เรา ทุก วัน", "นี้ นอน บน บ้าน ของ เรา ทุก วัน")],
)
def test_a_short_listed_word_is_split_from_an_unlisted_neighbor(tokenize, expected, listed_forms):
    assert tokenize(expected.replace(" ", ""), listed_forms) == [expected]
