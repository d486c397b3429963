"""Reports which tokenization step produced each token."""

from collections.abc import Sequence
from copy import copy

from ..rules.tokenization_rules import TokenizationRules
from .tokenizer import Tokenizer
from .tokens import SurfaceToken, find_token_offsets


def _pair_with_offsets(tokens: Sequence[SurfaceToken], text: str) -> list[tuple[int, SurfaceToken]]:
    return list(zip(find_token_offsets([token.text for token in tokens], text), tokens))


def explain_tokens(tokenizer: Tokenizer, text: str, tokens: Sequence[SurfaceToken]) -> list[str]:
    """Return the first tokenization step that produced each token.

    Args:
        tokenizer: The tokenizer that produced `tokens`.
        text: The raw text.
        tokens: The tokens of `text`.

    Returns:
        For each token, `GENERAL` for the general rules and any lexicon, `GOLD` for what was learned
        from gold sentences, or `RULE` followed by the rule's file and line.
    """
    text = tokenizer.orthography.replace_dividers(text)
    without_rules = copy(tokenizer)
    without_rules.user_rules = TokenizationRules()
    learned_tokens = without_rules.tokenize(text)
    general_tokens = [
        SurfaceToken(form, (form,)) for form in tokenizer.split_by_general_rules(text)
    ]
    general = set(_pair_with_offsets(general_tokens, text))
    reason_by_token = {
        token: "GENERAL" if token in general else "GOLD"
        for token in _pair_with_offsets(learned_tokens, text)
    }
    rules = tokenizer.user_rules.rules
    for rule_count, rule in enumerate(rules, 1):
        adjusted_tokens = TokenizationRules(rules[:rule_count]).adjust_tokens(text, learned_tokens)
        for token in _pair_with_offsets(adjusted_tokens, text):
            reason_by_token.setdefault(token, f"RULE {rule.location}")
    return [reason_by_token.get(token, "GENERAL") for token in _pair_with_offsets(tokens, text)]
