from spacy_ordersynth.corpus.cells import parse_attribute_set, parse_feats


def test_only_the_probability_attributes_are_ignored():
    assert parse_attribute_set("TagProb=0.9|TagProblem=Yes|HeadProb=0.5") == {"TagProblem=Yes"}


def test_a_feature_without_a_value_is_ignored():
    assert parse_feats("Case=Acc,Dat|Foo|Bar=|Person[psor]=1") == {
        "Case": "Acc,Dat",
        "Person[psor]": "1",
    }
    assert not parse_feats("_")
