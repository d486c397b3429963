"""Defines the job `words`."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import batched, chain, compress, filterfalse, islice

import numpy as np

from ..components.segments import segment_sentences
from ..components.settings import DraftSettings
from ..components.tokenizer.fitting import TokenizerHints
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..corpus.draft_record.cell_origins import get_cell_origins
from ..corpus.forest import FloatArray
from ..corpus.sampling import TARGET_SAMPLE_WORDS, ReservoirSampler, SentenceSample
from ..corpus.sentence import CellOrigin, Sentence
from ..corpus.ud_labels import UPOS_TAGS
from ..evidence.lexicon.index import normalize_orthography
from ..evidence.lexicon.lookup import get_word_type_keys
from ..evidence.lexicon.source import LexiconEvidence
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, filter_paths, open_sentences
from ..formats.text.characters import to_lowercase
from ..pipeline.request import DraftRequest
from .evidence_sources import DraftEvidence
from .inputs.project_evidence import add_project_evidence
from .inputs.project_texts import load_input_project, read_project_words
from .results.word_table import WordTable, WordTableRow, update_word_list
lazy from ..evidence.gold.reading import read_gold
lazy from ..evidence.lexicon.tagging import tag_word_types
lazy from ..evidence.rules.source import RuleEvidence
lazy from ..pipeline.rules.rule_set import RuleSet
lazy from ..projects.locking import lock_texts
lazy from ..projects.project import Project
lazy from .draft import fit_draft_pipeline
lazy from .inputs.draft_text import open_and_tokenize_text

_MAX_EXAMPLES = 3  # For each form.
_CONTEXT_WORDS = 3  # On each side of an example.
_PREVIEW_SENTENCE_COUNT = 200  # These select a dictionary's writing system.
_MIN_EXCERPT_WORDS = 2000  # Twice as many words give about two points, but take twice as long.
_RULE_BATCH_SIZE = 1000  # In sentences.


@lru_cache(maxsize=1 << 17)
def _normalize_form(form: str) -> str:
    """Return the key under which `form` is counted, or "" for punctuation and numbers."""
    return to_lowercase(normalize_orthography(form)) if any(map(str.isalpha, form)) else ""


def _format_example(forms: Sequence[str], word_index: int) -> str:
    before = forms[max(0, word_index - _CONTEXT_WORDS) : word_index]
    after = forms[word_index + 1 : word_index + 1 + _CONTEXT_WORDS]
    return " ".join([*before, f"[{forms[word_index]}]", *after])


def _build_row(counts: Mapping[tuple[str, str], int], examples: Iterable[str]) -> WordTableRow:
    """Return the row for the `counts` of one form's (spelling, tag) pairs.

    Its form is capitalized only if every occurrence is.
    """
    spelling_counts: dict[str, int] = defaultdict(int)
    tag_counts: dict[str, int] = defaultdict(int)
    for (spelling, tag), count in counts.items():
        spelling_counts[spelling] += count
        tag_counts[tag] += count
    form = max(spelling_counts, key=lambda form: (form.islower(), spelling_counts[form]))
    guess = max(tag_counts, key=tag_counts.__getitem__)
    return WordTableRow(form, sum(counts.values()), guess, list(examples))


def rank_forms_by_frequency(
    drafts: Iterable[Sentence], limit: int | None = None
) -> list[WordTableRow]:
    """Return a row for each of the `limit` most frequent forms in `drafts`, or for all of them."""
    pair_counts: Counter[tuple[str, str]] = Counter()
    form_lists = []
    for sentence in drafts:
        pair_counts.update(zip(sentence.forms, sentence.upos))
        form_lists.append(tuple(map(sys.intern, sentence.forms)))
    counts_by_key: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)
    for pair, count in pair_counts.items():
        counts_by_key[_normalize_form(pair[0])][pair] = count
    counts_by_key.pop("", None)
    keys = sorted(counts_by_key, key=lambda key: -sum(counts_by_key[key].values()))[:limit]

    examples: dict[str, dict[str, None]] = {key: {} for key in keys}
    # The spellings whose form may need more examples.
    pending = {spelling for key in keys for spelling, _ in counts_by_key[key]}
    for forms in filterfalse(pending.isdisjoint, form_lists):
        for word_index in compress(range(len(forms)), map(pending.__contains__, forms)):
            form_examples = examples[_normalize_form(forms[word_index])]
            if len(form_examples) < _MAX_EXAMPLES:
                form_examples[_format_example(forms, word_index)] = None
            else:
                pending.remove(forms[word_index])
    return [_build_row(counts_by_key[key], examples[key]) for key in keys]


def _list_tagged_forms(sentences: Sequence[Sentence], rule_set: RuleSet | None) -> Iterator[str]:
    """Yield the normalized forms whose tag comes from a person, a rule or the file."""
    for sentence in sentences:
        for form, origin in zip(sentence.forms, get_cell_origins(sentence, "UPOS")):
            if origin not in (None, CellOrigin.MODEL):
                yield _normalize_form(form)
    if rule_set:
        untagged = [replace(s.without_tree(), upos=("_",) * len(s)) for s in sentences]
        node_forms = (form for sentence in sentences for form in ("", *sentence.forms))
        is_tagged = rule_set.compute_tag_probs(untagged).any(axis=1).tolist()
        yield from (_normalize_form(form) for form, tagged in zip(node_forms, is_tagged) if tagged)


def _select_excerpt(sample: Sequence[Sentence], keys: Sequence[str]) -> list[Sentence]:
    """Return the first segments of `sample`, and each later one that has a new form of `keys`."""
    missing_keys = set(keys)
    excerpt, word_count = [], 0
    for segment in segment_sentences(sample):
        segment_keys = set(map(_normalize_form, segment.forms))
        if word_count < _MIN_EXCERPT_WORDS or missing_keys & segment_keys:
            missing_keys -= segment_keys
            excerpt.append(segment)
            word_count += len(segment)
    return excerpt


def _guess_tags(
    sample: Sequence[Sentence], keys: Sequence[str], request: DraftRequest, lexicon: LexiconEvidence
) -> Mapping[str, str]:
    """Return a tag for the normalized forms `keys` that occur in `sample`. No model is fitted."""
    excerpt = _select_excerpt(sample, keys)
    probs_by_type, _ = tag_word_types(excerpt, lexicon.dictionary, request.settings)
    type_counts = Counter(chain.from_iterable(map(get_word_type_keys, excerpt)))
    totals: dict[str, FloatArray] = defaultdict(lambda: np.zeros(len(UPOS_TAGS)))
    for word_type, count in type_counts.items():
        totals[_normalize_form(word_type[0])] += count * probs_by_type[word_type]
    return {key: UPOS_TAGS[total.argmax()] for key, total in totals.items()}


def _needs_model(request: DraftRequest) -> bool:
    """Tell whether the text has no tags yet, and its evidence is only useful to a fitted model."""
    has_training_data = request.gold is not None or request.settings.encoder
    return not request.is_redraft and bool(has_training_data or request.glossed_fraction)


def _build_table(
    request: DraftRequest, top: int, drafts: Iterable[Sentence] | None = None
) -> tuple[WordTable, list[WordTableRow]]:
    """Return the table of a prepared `request`, and a row for every form.

    `drafts` replaces the request's text, if it is given.
    """
    lexicon = LexiconEvidence(request)
    rules = RuleEvidence(request) if request.settings.rules else None
    sampler = ReservoirSampler(TARGET_SAMPLE_WORDS, request.settings.seed)
    should_guess = False
    if drafts is not None:
        text = drafts
    elif request.is_redraft:
        text = open_sentences(request.text, Requirement.GOLD, request.reading)
    elif _needs_model(request):
        text = fit_draft_pipeline(request).iter_sentences()
    else:
        request.validate()
        evidence = DraftEvidence({"lexicon": lexicon} | ({"rules": rules} if rules else {}))
        hints = reduce(TokenizerHints.merge, (s.tokenizer_hints for s in evidence.values()))
        text = open_and_tokenize_text(request, evidence, [], hints).sentences
        should_guess = True
    gold = [] if request.gold is None else read_gold(request.gold, request.reading)
    known_forms = set(_list_tagged_forms(gold, None))

    def find_known_forms(batch: Sequence[Sentence]) -> Sequence[Sentence]:
        known_forms.update(_list_tagged_forms(batch, rules.rule_set if rules else None))
        sampler.add_sentences(batch if should_guess else ())
        return batch

    batches = map(find_known_forms, batched(text, _RULE_BATCH_SIZE, strict=False))
    rows = rank_forms_by_frequency(chain.from_iterable(batches))
    if should_guess and not sampler.seen_word_count:
        raise InputError("the text has no sentences")
    unknown = [
        row
        for row in rows
        if _normalize_form(row.form) not in known_forms
        and not lexicon.dictionary.lookup_form(row.form)[1]
    ]
    keys = [_normalize_form(row.form) for row in unknown[:top] if row.guess == "_"]
    can_guess = should_guess and keys
    guesses = _guess_tags(sampler.get_sample(), keys, request, lexicon) if can_guess else {}
    listed = [
        row._replace(guess=guesses.get(_normalize_form(row.form), "X")) if row.guess == "_" else row
        for row in unknown[:top]
    ]
    word_count, unknown_count = (sum(row.occurrences for row in part) for part in (rows, unknown))
    return WordTable(listed, word_count, unknown_count, request.get_input_paths()), rows


def _list_project_words(
    project: Project, request: DraftRequest, top: int, update: bool
) -> WordTable:
    """Return the table of all texts. The evidence of `request` extends that of the project."""
    sentences = read_project_words(project)
    first_sentences = list(islice(sentences, _PREVIEW_SENTENCE_COUNT))
    defaults = project.build_request(first_sentences)
    settings = replace(
        defaults.settings,
        lexicon=(*defaults.settings.lexicon, *request.settings.lexicon),
        rules=(*defaults.settings.rules, *request.settings.rules),
    )
    request = replace(
        defaults,
        settings=settings,
        gold=filter_paths(defaults.gold, request.gold) or request.gold,
        preview_forms=[form for sentence in first_sentences for form in sentence.forms],
    )
    table, all_rows = _build_table(request, top, chain(first_sentences, sentences))
    if not update:
        return table
    with lock_texts(project.directory):
        update_word_list(project.words_path, request.reading.encoding, table.rows, all_rows)
    return replace(table, _updated_path=project.words_path)


def words(
    text: SentenceInput,
    settings: DraftSettings | None = None,
    *,
    top: int = 200,
    gold: SentenceInput | Sequence[PathLike] | None = None,
    lang: str | None = None,
    update: bool = True,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> WordTable:
    """List the most frequent forms that have no known tag, for a speaker to tag.

    Args:
        text: Any text that `draft` accepts, a draft, or a project's directory.
        settings: The drafting options. Forms that their lexicon or rules tag are omitted.
        top: The maximum number of forms.
        gold: Annotated sentences, whose forms are omitted too.
        lang: The code of the spaCy language whose rules tokenize raw text.
        update: For a project, whether to add the forms to its `words.tsv`. The rows that it has
            are kept.
        reading: The options for reading input files.

    Returns:
        The table, with a predicted tag and examples for each form.

    Raises:
        InputError: An input is malformed, or `top` is less than 1.
    """
    if top < 1:
        raise InputError(f"top must be a whole number, 1 or more, but is {top!r}")
    if gold is not None and not filter_paths(gold):
        gold = SentenceSample(read_gold(gold, reading), 0)  # An iterator can be read only once.
    request = DraftRequest(text, settings or DraftSettings(), reading, gold, lang=lang)
    if project := load_input_project(text):
        return _list_project_words(project, request, top, update)
    table, _ = _build_table(add_project_evidence(request).prepare(), top)
    return table
