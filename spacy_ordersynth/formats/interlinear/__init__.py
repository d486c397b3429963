"""Reads interlinear glossed text from FLEx, ELAN, Toolbox and other programs.

`reader.read_glossed_corpus` runs these steps in order, and no step calls an earlier one:

1. Detect the format. `corpus_paths` lists the files, and `detection` names the format of each,
using the tests in `format_signatures`.

2. Read. `registry` maps the format to its reader module, which assigns the tiers their roles
(`tier_roles`), removes brackets and traces (`markup`), aligns forms with glosses
(`gloss_alignment`) and with the text line (`text_alignment` for a line of morphs, `word_tier` for a
tier of words), and returns an `utterance.InterlinearDocument`.

3. Convert to tokens. `to_conllu` builds the sentences, with the part of speech of each word's stem
(`stems`), and `speech_units` joins the sentences that end at a pause.

4. Validate. `conversion_report` finds the annotations that were lost, `reporting` logs them, and
each sentence is validated as CoNLL-U.

`gloss_labels`, `gloss_notation`, `word_glosses`, `gloss_feats` and `case_markers` interpret the
glosses themselves.
"""
