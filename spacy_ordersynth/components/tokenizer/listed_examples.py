"""Turns a word list into training examples for the word splitter.

A list of the most frequent forms has both split and whole forms, so it shows which similar forms
must stay whole. A shorter list does not, and would teach the splitter to split almost any word. It
is therefore padded with frequent forms of the text, which are assumed to be whole.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, pairwise

from ...core.errors import quote_text
from ...formats.text.tokenizer_lexicon import get_lookup_key
from ...formats.text.tokens import SurfaceToken
from .chunks import Chunk, Subtoken
from .listed_forms import ListedForms, analyze_split, is_split
from .substring_counts import ChunkStatistics

log = logging.getLogger("ordersynth")

_MAX_CHECKED_SPLITS = 200
_MIN_EXAMPLE_COUNT = 200
_MAX_WHOLE_EXAMPLES = 1000
# Of a larger dictionary, the tokenizer stores only the whole forms that occur in the text.
_MAX_STORED_FORMS = 5000
# A clitic that has a host of this length is assumed to attach to an open class of words.
_MIN_HOST_LENGTH = 3


def _analyze_as_whole(key: str) -> Chunk:
    return (Subtoken(key, (key,)),)


def count_text_forms(text: ChunkStatistics) -> Counter[str]:
    """Count the lookup keys of the tokens of `text` that contain a letter."""
    counts: Counter[str] = Counter()
    for tokens, count in text.chunk_counts.items():
        for token in tokens:
            if any(map(str.isalpha, token)):
                counts[get_lookup_key(token)] += count
    return counts


def build_listed_forms(
    splits: Sequence[SurfaceToken], whole_forms: Collection[str], text: ChunkStatistics
) -> ListedForms:
    """Index the `splits` and the `whole_forms` of a lexicon. A split takes precedence."""
    keys: Iterable[str] = map(get_lookup_key, whole_forms)
    if len(whole_forms) > _MAX_STORED_FORMS:
        keys = count_text_forms(text).keys() & keys
    return ListedForms.from_analyses([*map(analyze_split, splits), *map(_analyze_as_whole, keys)])


def warn_of_missing_forms(splits: Sequence[SurfaceToken], text: ChunkStatistics) -> None:
    """Warn if the user seems to have replaced a form such as `do` by its words `de+o`."""
    uses_words_column = any("".join(split.words) != split.text for split in splits)
    if uses_words_column or not splits:
        return
    characters = get_lookup_key(" ".join(map("".join, text.chunk_counts)))
    for split in splits[:_MAX_CHECKED_SPLITS]:
        is_multiword_token = not analyze_split(split)[0].is_token_end
        if is_multiword_token and get_lookup_key(split.text) not in characters:
            log.warning(
                "warning: the lexicon splits %s into %s, but the text has no such form. If it is "
                "spelled differently, write that spelling in the column form, and %s in the "
                "column words",
                quote_text(split.text),
                *["+".join(split.words)] * 2,
            )
            return


class _OpenClitics:
    """The clitics that a list attaches to long hosts, each with the host's adjacent character."""

    def __init__(self, splits: Iterable[Chunk]) -> None:
        pairs = [(left.text, right.text) for split in splits for left, right in pairwise(split)]
        self._proclitics = Counter((a, b[0]) for a, b in pairs if len(b) >= _MIN_HOST_LENGTH)
        self._enclitics = Counter((b, a[-1]) for a, b in pairs if len(a) >= _MIN_HOST_LENGTH)

    def may_split(self, form: str, text_forms: Collection[str]) -> bool:
        """Return whether `form` has a clitic, and a host that is a word or resembles two hosts."""
        candidates = [
            (host := form.removeprefix(clitic), count > 1 and host.startswith(character))
            for (clitic, character), count in self._proclitics.items()
        ] + [
            (host := form.removesuffix(clitic), count > 1 and host.endswith(character))
            for (clitic, character), count in self._enclitics.items()
        ]
        return any(
            _MIN_HOST_LENGTH <= len(host) < len(form) and (is_similar or host in text_forms)
            for host, is_similar in candidates
        )


def select_listed_examples(
    listed: ListedForms, text_forms: Counter[str], gold_forms: Collection[str]
) -> list[Chunk]:
    """Return the splits of `listed`, its most frequent whole forms, and any padding.

    Args:
        listed: The forms of the word list.
        text_forms: The result of `count_text_forms`.
        gold_forms: The lookup keys of the gold's chunks, which are examples already.
    """
    splits = list(filter(is_split, listed.analyses.values()))
    if not splits:
        return []
    frequent_forms = [form for form, _ in text_forms.most_common() if form not in gold_forms]
    whole = [
        form for form in frequent_forms if listed.analyses.get(form) == _analyze_as_whole(form)
    ][:_MAX_WHOLE_EXAMPLES]
    clitics = _OpenClitics(splits)
    padding = (
        form
        for form in frequent_forms
        if not (any(listed.find_spans([form])) or clitics.may_split(form, text_forms))
    )
    padding_count = max(0, _MIN_EXAMPLE_COUNT - len(splits) - len(whole) - len(gold_forms))
    return [*splits, *map(_analyze_as_whole, [*whole, *islice(padding, padding_count)])]
