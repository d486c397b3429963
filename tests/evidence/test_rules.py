"""Tests of drafting with rules."""

import pytest
import spacy
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    REPOSITORY_ROOT,
    build_tree,
    find_validator_errors,
    parse_conllu,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, FitSettings, InputError
from spacy_ordersynth.corpus.draft_record.cell_origins import (
    clear_predictions,
    get_cell_origins,
    set_fixed_cell,
)
from spacy_ordersynth.corpus.sentence import CellOrigin, Sentence
from spacy_ordersynth.formats.rules.conditions import parse_conditions
from spacy_ordersynth.formats.rules.rule import parse_rule, read_rules
from spacy_ordersynth.formats.text.raw_sentences import tokenize_raw_text
from spacy_ordersynth.formats.text.tokenizer import Tokenizer
from spacy_ordersynth.pipeline.rules.matching import GlossConventions, RuleMatcher

GOLD_TREES = parse_conllu(ENGLISH_PATH.read_text())
SPANISH_PATH = REPOSITORY_ROOT / "examples" / "spanish.txt"
GOLD_PATH = REPOSITORY_ROOT / "examples" / "spanish-round-1.conllu"

GLOSSED_TREE = build_tree(
    "Na/PRON/6/nsubj:pass kuru/NOUN/6/obj =ta/ADP/2/case pa/ADJ/5/amod "
    "mirun/NOUN/6/obl sapi/VERB/0/root =na/PART/6/discourse ,/PUNCT/6/punct"
)
GLOSSED_TREE.misc = [
    f"Gloss={gloss}"
    for gloss in ["1sg", "dog", "=ACC", "big-ERG", "cat-ERG", "see-ASS", "=ASS", "PUNCT"]
]
GLOSSED_TREE.feats = ["Case=Abs,Nom|Person=1", *"_______"]


@pytest.mark.parametrize(
    ("conditions", "ids"),
    [
        ("form=na", [1]),
        ("form=NA", []),
        ("form=*na,pa", [1, 4, 7]),
        ('form="*na"', []),
        ("form=,", [8]),
        ("gloss=ASS", [7]),
        ("gloss=*ASS", [6, 7]),
        ("gloss=1.SG", [1]),
        ("marked=ERG", [5]),
        ("marked=acc", [2]),
        ("marked=ASS", [6]),
        ("upos=noun prev.upos!=ADJ", [2]),
        ("next.next.form=pa", [2]),
        ("prev.form!=*", [1]),
        ("head.head.upos=VERB", [3, 4]),
        ("head=next", [4, 5]),
        ("head=root", [6]),
        ("deprel=nsubj", [1]),
        ("feats=Person=1|Case=Nom", [1]),
        ("feats=Person=2|Case=Nom", []),
    ],
)
def test_conditions_find_their_words_and_do_not_cross_sentences(conditions, ids):
    matcher = RuleMatcher([GLOSSED_TREE, GLOSSED_TREE], GlossConventions())
    actual = matcher.find_matching_words(parse_conditions(conditions))
    assert actual == [(sentence, word - 1) for sentence in (0, 1) for word in ids]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("form=a upos=NOUN", "one =>"),
        ("=> upos=NOUN", "each side"),
        ("from=a => upos=NOUN", "Near matches: form"),
        ("form=a => upos=NOWN", "not a UPOS tag"),
        ("form=a => deprel=subject", "not a UD relation"),
        ("form=a => feats=plural", "UD features"),
        ("form=a => form=b", "cannot set"),
        ("form=a => head=3", "prev or next or root"),
        ("form=a => head=next deprel=root", "only the root"),
        ('form="a => upos=X', "double quotes"),
        ("__import__('os').system('x') => upos=X", "should be a name"),
        ("form=del => split=de+el", "use words="),
        ("form=*-o => split=*+o", "use words="),
        ("form=do,*-o => words=*+o", "each form must have 1 too"),
        ("form=*'* => words=*+o", "each form must have 1 too"),
        ("form=** => split=*+*", "text between them"),
        ("form=*'* => split=*'*", "separated by \\+"),
        ("upos=ADP => end=yes", "only form"),
        ("form=a => end=yes upos=X", "nothing else"),
    ],
)
def test_invalid_rule_raises_with_its_line_number(tmp_path, rule, message):
    (path := tmp_path / "rules").write_text(f"# mine\nform=# => upos=SYM  # a sign\n\n{rule}\n")
    with pytest.raises(InputError, match=message) as raised:
        list(read_rules(path))
    assert raised.value.line == 4


@pytest.mark.parametrize(
    ("rules", "text", "expected"),
    [
        (["form=l'* => split=l'+*", "form=d'* => split=d'+*"], "D’l'os, l' a", "D’ l' os , l ' a"),
        (["form=del => words=de+el"], "Del (del) dela", "De+el ( de+el ) dela"),
        (["form=*lo => words=*+lo"], "Darlo, lo", "Dar+lo , lo"),
        (["form=*'* => split=*'+*"], "D’l'os, ch'o l' 'a'", "D’ l' os , ch' o l ' ' a '"),
        (["form=*'* => split=*'+*"], "sì,l'é (l'ægua)", "sì , l' é ( l' ægua )"),
        (["form=*-o => words=*+o"], "Fâ-o, DÂ-O fâ-ora -o", "Fâ+o , DÂ+O fâ - ora -o"),
        (["form=*-o,*-lo => words=*+o"], "da-o,da-lo", "da+o , da+o"),
        (["form=*-* => split=*+-*"], "fâ-o", "fâ -o"),
        (["form=*á-lo => words=*ar+lo"], "amá-lo", "amar+lo"),
        (["form=*ها => words=*+ها"], "کتاب\u200cها", "کتاب\u200c+ها"),
        (["form=aprox. => end=no"], "Son aprox. Diez. Ya", "Son aprox. Diez . | Ya"),
        (["form=/ => end=yes"], "una / dos", "una / | dos"),
        (["form=bat next.form=man => join=next"], "bat man bat y", "bat man bat y"),
    ],
)  # fmt: skip
def test_rules_split_and_join_tokens_and_end_sentences(rules, text, expected):
    tokenizer = Tokenizer("xx").with_rules(list(map(parse_rule, rules)))
    sentences = [
        sentence for sentence, _ in tokenize_raw_text(text, tokenizer, split_sentences=True)
    ]
    tokens = [tokenizer.tokenize(sentence.get_comment("text")) for sentence in sentences]
    assert " | ".join(" ".join("+".join(t.words) for t in part) for part in tokens) == expected
    assert tokens != [Tokenizer("xx").tokenize(text)] or len(sentences) > 1
    assert " ".join(sentence.get_comment("text") for sentence in sentences) == text


def test_lemma_may_contain_a_zero_width_non_joiner():
    assert parse_rule("form=a => lemma=کتاب\u200cخانه").actions["lemma"] == "کتاب\u200cخانه"


def fit_with_rules(tmp_path, rules):
    (path := tmp_path / "rules").write_text(rules)
    tagged = [Sentence.from_words(s.forms, s.upos) for s in GOLD_TREES]
    return api.draft(ENGLISH_PATH, DraftSettings(rules=[path])).model, tagged


def test_prediction_is_constrained_by_rules_and_fixed_cells_override_them(tmp_path):
    model, _ = fit_with_rules(tmp_path, "form=bread => deprel=nsubj\nform=the => head=next")
    words = Sentence.from_words(["the", "boy", "ate", "bread"], ["DET", "NOUN", "VERB", "NOUN"])
    (actual,) = model.predict([words]).sentences
    assert actual.deprels[3] == "nsubj" and actual.deprels[1] != "nsubj"
    assert get_cell_origins(actual, "DEPREL") == [*[CellOrigin.MODEL] * 3, CellOrigin.RULE]
    assert model.predict([clear_predictions(actual)]).sentences[0] == actual
    (corrected,) = model.predict([set_fixed_cell(words, 3, "DEPREL", "obj")]).sentences
    assert corrected.deprels[3] == "obj"


def test_rules_can_match_predicted_cells_and_later_rules_take_precedence(tmp_path):
    rules = "upos=ADJ head.upos=NOUN => deprel=acl feats=Degree=Pos\nform=old => deprel=compound\n"
    model, tagged = fit_with_rules(tmp_path, rules + "deprel=acl feats=Degree=Pos => lemma=x")
    actual = [
        (s.forms[word], s.deprels[word], s.feats[word], s.lemmas[word])
        for s in model.predict(tagged).sentences
        for word, head in enumerate(s.heads)
        if s.upos[word] == "ADJ" and head and s.upos[head - 1] == "NOUN"
    ]
    assert len(actual) > 5
    assert {row[1:] for row in actual if row[0] != "old"} == {("acl", "Degree=Pos", "x")}
    assert {row[1] for row in actual if row[0] == "old"} == {"compound"}


@pytest.mark.parametrize(
    "rules",
    [
        "form=* => deprel=root",
        "form=* => deprel=dep",
        "form=* => head=next\nupos=NOUN => head=prev",
    ],
)
def test_output_is_a_valid_tree_with_contradictory_rules(tmp_path, rules):
    model, tagged = fit_with_rules(tmp_path, rules)
    for actual in model.predict(tagged).sentences:
        assert [label == "root" for label in actual.deprels] == [not head for head in actual.heads]
        assert actual.heads.count(0) == 1
        ancestors = list(actual.heads)
        for _ in actual.heads:
            ancestors = [word and actual.heads[word - 1] for word in ancestors]
        assert not any(ancestors)


def get_form_tags(text, form):
    return [
        [tag for word_form, tag in zip(s.forms, s.upos) if word_form.lower() == form]
        for s in parse_conllu(text)
    ]


@pytest.mark.slow
@pytest.mark.short_training
def test_rules_defer_to_gold_are_reported_and_persist_with_the_draft(tmp_path):
    (tmp_path / "rules").write_text(
        "form=en => upos=SCONJ\nform=nunca => upos=ADV\nform=Pavel => words=Pa+vel\n"
    )
    without_rules = run_ordersynth("draft", SPANISH_PATH, "--gold", GOLD_PATH)
    save_options = ["--save-pipeline", "nlp", "--save-model", "model", "-o", "draft"]
    process = run_ordersynth(
        "draft", SPANISH_PATH, "--gold", GOLD_PATH, "--rules", "rules", *save_options, cwd=tmp_path
    )
    actual = get_form_tags((tmp_path / "draft").read_text(), "en")
    assert set().union(*actual[:5]) == {"ADP"} and set().union(*actual[5:]) == {"SCONJ"}
    assert "10 by line 1, 1 by line 3." in process.err and "never applied: 2." in process.err
    assert "rules:1 disagrees 2 times with the gold, which is kept: sentence" in process.err
    assert "Pa\t" in (tmp_path / "draft").read_text() and "Pa\t" not in without_rules.out
    assert not find_validator_errors(tmp_path / "draft", level=2)

    doc = spacy.load(tmp_path / "nlp")("Pavel vive en casa.")
    assert [t.text for t in doc[:2]] == ["Pa", "vel"] and doc[3].pos_ == "SCONJ"
    from_model = run_ordersynth("draft", SPANISH_PATH, "-m", tmp_path / "model")
    assert get_form_tags(from_model.out, "en")[3] == ["SCONJ"]

    (tmp_path / "rules").write_text("form=en => upos=PART\nform=Oslo => split=Os+lo\n")
    redrafted = run_ordersynth("redraft", "draft", "--confirm", "6", "-o", "-", cwd=tmp_path).out
    actual = get_form_tags(redrafted, "en")
    assert actual[5] == ["SCONJ"] and set().union(*actual[6:]) == {"PART"} and "\tOs\t" in redrafted


@pytest.mark.slow
@pytest.mark.short_training
def test_rules_train_the_tagger_and_do_not_affect_measured_accuracy(tmp_path):
    (rules := tmp_path / "rules").write_text("form=*ndo => upos=INTJ\nform=la,el => upos=X")
    without_rules, with_rules = (
        api.draft(SPANISH_PATH, DraftSettings(rules=r), gold=GOLD_PATH) for r in ([], [rules])
    )
    words = [Sentence.from_words(["un", "piloto", "está", "revisando", "el", "motor"])]
    assert without_rules.model.tagger.tag(words)[0].upos[3] != "INTJ"
    assert with_rules.model.tagger.tag(words)[0].upos[3] == "INTJ"
    assert with_rules.accuracy["tags"][0] == pytest.approx(without_rules.accuracy["tags"][0], abs=5)


def test_rules_alone_can_create_a_draft_and_retokenize_a_redraft(tmp_path):
    (tmp_path / "rules").write_text("form=el,la,los,las => upos=DET\nform=en,a,de => upos=ADP\n")
    run_ordersynth("draft", SPANISH_PATH, "--rules", "rules", "-o", "draft", cwd=tmp_path)
    assert parse_conllu((tmp_path / "draft").read_text())[3].upos[3:5] == ["ADP", "DET"]
    (tmp_path / "more").write_text("form=al => words=a+el")
    redrafted = run_ordersynth("redraft", "draft", "--rules", "more", "-o", "-", cwd=tmp_path)
    assert (
        parse_conllu(redrafted.out)[3].upos[1:3] == ["ADP", "DET"]
        and "2 by line 1." in redrafted.err
    )
    without_tag_rules = run_ordersynth("draft", SPANISH_PATH, "--rules", tmp_path / "more")
    assert "ordersynth words" in without_tag_rules.err


@pytest.mark.slow
def test_rules_affect_the_order_model_and_the_udapi_block(tmp_path):
    (rules := tmp_path / "rules").write_text("upos=ADP => head=next deprel=case\n")

    def get_preposition_rate(settings):
        rows = api.describe(api.fit(target=JAPANESE_PATH, settings=settings))["relations"]
        return next(row for row in rows if row["relation"] == "case")["before_head"]

    assert (
        get_preposition_rate(FitSettings(rules=[rules])) > get_preposition_rate(FitSettings()) + 0.4
    )
    process = run_command(
        "udapy", "-s", "ordersynth.Draft", f"rules={rules}", stdin=ENGLISH_PATH.read_bytes()
    )
    arcs = [
        (index + 2, s.heads[index])
        for s in parse_conllu(process.out)
        for index, tag in enumerate(s.upos)
        if tag == "ADP"
    ]
    assert arcs and all(next_id == head for next_id, head in arcs)
