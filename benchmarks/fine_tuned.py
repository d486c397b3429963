"""The baseline for `draft --encoder`: XLM-R with a biaffine parser, fine-tuned on a few trees."""

import random
from itertools import compress

import numpy as np
import torch
from conllu import TokenList
from torch import nn
from torch.nn import functional
from transformers import AutoModel, AutoTokenizer

from spacy_ordersynth.ml.tree_decoders import decode_eisner

EPOCHS, BATCH_WORDS, WIDTH = 20, 80, 256
ENCODER_LEARNING_RATE, HEAD_LEARNING_RATE = 8e-5, 2e-3


class BiaffineParser(nn.Module):
    """A biaffine parser (Dozat and Manning, 2017) on the first subword of each word."""

    def __init__(self, encoder_name: str, labels: list[str]) -> None:
        super().__init__()
        self.labels = labels
        self.tokenizer = AutoTokenizer.from_pretrained(encoder_name)
        self.encoder = AutoModel.from_pretrained(encoder_name, use_kernels=False)
        self.encoder.embeddings.word_embeddings.requires_grad_(False)
        encoder_width = self.encoder.config.hidden_size
        self.project = nn.Sequential(
            nn.Dropout(0.2), nn.Linear(encoder_width, 4 * WIDTH), nn.LayerNorm(4 * WIDTH), nn.GELU()
        )
        self.arc = nn.Linear(WIDTH, WIDTH)
        self.label = nn.Linear(3 * WIDTH, len(labels))
        nn.init.zeros_(self.arc.weight)

    def forward(self, trees: list[TokenList]) -> list[tuple[torch.Tensor, ...]]:
        """Return three tensors for each tree of n words.

        They are the arc scores [n, n + 1], indexed by dependent and head, and the dependent states
        and head states for labelling, both [n + 1, WIDTH] with the root at index 0.
        """
        forms = [[token["form"] for token in tree] for tree in trees]
        batch = self.tokenizer(forms, is_split_into_words=True, padding=True, return_tensors="pt")
        states = self.project(self.encoder(**batch).last_hidden_state)
        results = []
        for tree_index, tree in enumerate(trees):
            word_ids = batch.word_ids(tree_index)
            first_subwords = [
                word_ids.index(word) if word in word_ids else 0 for word in range(len(tree))
            ]
            word_states = states[tree_index, [0, *first_subwords]]
            dependent, head, *label_states = word_states.split(WIDTH, dim=1)
            results.append((self.arc(dependent[1:]) @ head.T / WIDTH**0.5, *label_states))
        return results

    def score_labels(
        self, dependent_states: torch.Tensor, head_states: torch.Tensor
    ) -> torch.Tensor:
        """Return scores [word, label] from the states [word, WIDTH] of words and of their heads."""
        return self.label(
            torch.cat([dependent_states, head_states, dependent_states * head_states], dim=1)
        )

    def compute_loss(self, trees: list[TokenList]) -> torch.Tensor:
        """Return the cross-entropy of the gold heads and labels, per word."""
        total = torch.zeros(())
        for tree, (arc_scores, dependent_states, head_states) in zip(trees, self(trees)):
            heads = torch.tensor([token["head"] for token in tree])
            labels = torch.tensor([self.labels.index(token["deprel"]) for token in tree])
            scores = self.score_labels(dependent_states[1:], head_states[heads])
            total = total + functional.cross_entropy(arc_scores, heads, reduction="sum")
            total = total + functional.cross_entropy(scores, labels, reduction="sum")
        return total / sum(map(len, trees))

    @torch.inference_mode()
    def parse(self, trees: list[TokenList]) -> list[TokenList]:
        """Return copies of `trees` with predicted projective heads, and their labels."""
        self.eval()
        results = []
        for tree in trees:
            ((arc_scores, dependent_states, head_states),) = self([tree])
            chart = np.pad(arc_scores.log_softmax(1).double().numpy().T, ((0, 0), (1, 0))).copy()
            heads = decode_eisner(chart)[0][1:].tolist()
            labels = self.score_labels(dependent_states[1:], head_states[heads]).argmax(1).tolist()
            rows = zip(tree, heads, labels)
            words = [
                {**token, "head": head, "deprel": self.labels[label]} for token, head, label in rows
            ]
            results.append(TokenList(words))
        return results


def train_biaffine_parser(encoder_name: str, trees: list[TokenList]) -> BiaffineParser:
    """Fine-tune the encoder and the parser with AdamW, a linear warm-up and a linear decay."""
    torch.manual_seed(0)
    rng = random.Random(0)
    labels = sorted({token["deprel"] for tree in trees for token in tree})
    model = BiaffineParser(encoder_name, labels).train()
    head_params = [
        param for key, param in model.named_parameters() if not key.startswith("encoder")
    ]
    encoder_params = [param for param in model.encoder.parameters() if param.requires_grad]
    groups = [
        {"params": encoder_params, "lr": ENCODER_LEARNING_RATE},
        {"params": head_params, "lr": HEAD_LEARNING_RATE},
    ]
    optimizer = torch.optim.AdamW(groups, fused=True)
    sorted_trees = sorted(trees, key=len)
    batch_ids = np.cumsum(list(map(len, sorted_trees))) // BATCH_WORDS
    batches = [list(compress(sorted_trees, batch_ids == index)) for index in np.unique(batch_ids)]
    step_count = EPOCHS * len(batches)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min(10 * (step + 1), (step_count - step) / 0.9) / step_count
    )
    for _ in range(EPOCHS):
        for batch in rng.sample(batches, len(batches)):
            optimizer.zero_grad()
            model.compute_loss(batch).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 5.0)
            optimizer.step()
            schedule.step()
    return model
