"""Defines the job `translate`."""

import logging
from collections.abc import Sequence

from ..alignment.links import Links, validate_links
from ..alignment.parallel_text import BitextSideReader, match_sentence_counts
from ..alignment.settings import ProjectSettings, TokenSettings
from ..core.errors import InputError
from ..core.text_io import PathLike
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.conllu.validation import Requirement
from ..formats.inputs import SentenceInput, filter_paths
from ..formats.text.running_text import TokenizationOptions
from ..reordering.model import OrderModel
from ..reordering.rewriting.losses import warn_of_losses
from ..transfer.projection import project_trees
from ..transfer.tiedemann_agic.translation import (
    Bitext,
    align_translations,
    run_translator,
    translate_word_by_word,
)
from .inputs.exclusion import check_excluded_languages
from .inputs.models import TaggerProtocol
from .inputs.parallel_text import (
    load_links,
    read_parallel_text,
    require_trees,
    tag_side,
    warn_unused_tokenizers,
)
from .results.stream import SentenceStream

log = logging.getLogger("ordersynth")


def _load_bitext(
    files: tuple[SentenceInput, SentenceInput],
    links: PathLike | Sequence[Links] | None,
    tokens: TokenSettings,
    reading: ReadSettings,
) -> Bitext:
    link_file = None if links is None else load_links(links, reading)
    source, target = read_parallel_text(*files, tokens, reading, link_file)
    valid_links = validate_links(link_file, source, target) if link_file else None
    return Bitext(source.sentences, target.sentences, valid_links)


def translate(
    source: SentenceInput,
    settings: ProjectSettings | None = None,
    *,
    bitext: tuple[SentenceInput, SentenceInput] | None = None,
    links: PathLike | Sequence[Links] | None = None,
    order: OrderModel | None = None,
    command: str | None = None,
    translations: SentenceInput | None = None,
    target_tagger: TaggerProtocol | PathLike | None = None,
    tokens: TokenSettings | None = None,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> SentenceStream:
    """Translate a treebank, and keep its trees.

    With only `bitext`, each word is translated independently. With `command` or `translations`, the
    translations are aligned, together with any `bitext`, and the trees are projected onto them.

    Args:
        source: The source treebank, as a path or as `TokenList`s.
        settings: The projection method and its options.
        bitext: The source and target sides of a parallel text.
        links: The links of `bitext`, if it is already aligned.
        order: The order model for word-by-word translation. By default, it is fitted on the links.
        command: A program that translates each line of its standard input.
        translations: A translation of each sentence of `source`.
        target_tagger: A tagger for the translations, or its path.
        tokens: The options for tokenizing raw text.
        reading: The options for reading input files.

    Returns:
        A stream of the translated trees.

    Raises:
        InputError: The arguments conflict, an input is malformed, `command` fails, or every tree
            was discarded.
    """
    uses_translations = command is not None or translations is not None
    if (command and translations is not None) or not (bitext or uses_translations):
        raise InputError("translate needs --bitext, or exactly one of --command and --translations")
    if uses_translations and order:
        message = (
            "--model and --like set a word-by-word translation's order, and cannot be used with "
            "--command or --translations"
        )
        raise InputError(message)
    if target_tagger and not uses_translations:
        raise InputError(
            "--target-tagger cannot be used in word-by-word translation, where each word keeps "
            "its source tag"
        )
    settings = settings or ProjectSettings()
    tokens = tokens or TokenSettings()
    if uses_translations:
        settings.warn_inapplicable_options()
        check_excluded_languages(settings.exclude)
    else:
        settings.warn_unused_options(
            set(settings.get_field_names()) - {"seed"}, "on a word-by-word translation"
        )
    if links is not None and uses_translations:
        log.warning(
            "warning: --links has no effect here: the bitext is aligned with the translations"
        )
    loaded_bitext = Bitext()
    if bitext:
        loaded_bitext = _load_bitext(bitext, None if uses_translations else links, tokens, reading)
    source_side = BitextSideReader(Requirement.TREES, reading).read_side(source)
    if uses_translations:
        requirement = Requirement.WORDS if target_tagger else Requirement.PARTIAL_TAGS
        reader = BitextSideReader(
            requirement, reading, TokenizationOptions(tokens.get_tokenizer_name("target"))
        )
        if translations is None:
            lines = run_translator(str(command), source_side.sentences)
            target_side = reader.parse_lines(lines, "the translator's output")
        else:
            target_side = reader.read_target(translations, source_side)
        source_side, target_side = match_sentence_counts([source_side, target_side], reading)
        if not bitext:
            warn_unused_tokenizers(tokens, source_side, target_side)
        tagged = tag_side(target_side, target_tagger).sentences
        aligned, targets = align_translations(source_side.sentences, tagged, loaded_bitext)
        result = project_trees([aligned], targets, settings).trees
    else:
        treebank = list(filter(None, source_side.sentences))
        result = translate_word_by_word(treebank, loaded_bitext, order, settings.seed)
    require_trees(result)
    sentence_count = len(source_side.sentences)
    log.info("Made %s trees for %s sentences.", f"{len(result):,}", f"{sentence_count:,}")
    discarded_count = sentence_count - len(result)
    warn_of_losses("translation", {"sentences left out for lack of a tree": discarded_count})
    inputs = filter_paths(
        source,
        *(bitext or ()),
        links,
        translations,
        target_tagger,
        settings.network,
        reading.tag_map,
    )
    return SentenceStream(result, inputs)
