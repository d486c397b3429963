"""Tests the cache of results that are computed in batches."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

from spacy_ordersynth.core.batch_cache import BatchCache


def negate_keys(keys):
    return [-key for key in keys]


def test_each_missing_key_is_computed_once():
    cache, calls = BatchCache(10), []

    def record_call(keys):
        calls.append(keys)
        return negate_keys(keys)

    assert cache.get_values([1, 2, 1], record_call) == [-1, -2, -1]
    assert cache.get_values([3, 2], record_call) == [-3, -2]
    assert cache.get_values([3], record_call) == [-3]
    assert calls == [[1, 2], [3]]


def test_batch_larger_than_the_cache_is_returned_and_not_kept():
    cache = BatchCache(3)
    assert cache.get_values(range(9), negate_keys) == negate_keys(range(9))
    assert len(cache) <= 3


def test_pickled_cache_is_empty():
    cache = BatchCache(3)
    cache.get_values([1], negate_keys)
    assert (len(cache), len(pickle.loads(pickle.dumps(cache)))) == (1, 0)


def test_threads_get_correct_values_while_the_cache_overflows():
    cache = BatchCache(20)
    batches = [range(start % 50, start % 50 + 15) for start in range(0, 7000, 7)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(lambda keys: cache.get_values(keys, negate_keys), batches))
    finally:
        sys.setswitchinterval(interval)
    assert results == list(map(negate_keys, batches))
