import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from copula_core.numerics.caching import cached_property


def test_two_instances_compute_at_the_same_time_and_each_only_once():
    both_inside = threading.Barrier(2, timeout=30)

    @dataclass(frozen=True)
    class Lazy:
        @cached_property
        def value(self):
            return both_inside.wait()

    pair = [Lazy(), Lazy()]
    with ThreadPoolExecutor(2) as threads:
        first = list(threads.map(lambda lazy: lazy.value, pair))
    assert sorted(first) == [0, 1]
    assert [lazy.value for lazy in pair] == first
