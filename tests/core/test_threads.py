from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np
import pytest
import torch

from spacy_ordersynth.core import threads


@pytest.mark.parametrize(("core_count", "shard_count"), [(1, 2), (2, 2), (7, 7)])
def test_there_is_a_shard_for_each_core_and_each_item_is_in_one(
    monkeypatch, core_count, shard_count
):
    monkeypatch.setattr(threads, "get_core_count", lambda: core_count)
    shards = threads.map_shards(np.ndarray.tolist, np.arange(30))
    assert len(shards) == shard_count and sorted(chain(*shards)) == list(range(30))


def test_the_blas_limit_does_not_reset_the_torch_thread_count():
    before = torch.get_num_threads()
    threads._get_blas_controller.cache_clear()
    with threads.limit_blas_threads():
        torch.set_num_threads(before + 1)
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert after == before + 1


def test_torch_defaults_last_until_the_last_overlapping_context_exits():
    torch.set_default_dtype(torch.float64)
    first, second = threads.use_torch_defaults(), threads.use_torch_defaults()
    try:
        with ThreadPoolExecutor(1) as executor:
            first.__enter__()
            executor.submit(second.__enter__).result()
            first.__exit__(None, None, None)
            assert torch.get_default_dtype() == torch.float32
            executor.submit(second.__exit__, None, None, None).result()
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
