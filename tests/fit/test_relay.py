"""Chains go through their segments without waiting for each other."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fastdagar._sampling.workers import relay


def test_a_chain_begins_its_next_stage_while_another_is_still_busy():
    ahead = threading.Event()

    def work(stage, chain, last):
        if (stage, chain) == (1, 0):
            ahead.set()
        if (stage, chain) == (0, 1):
            assert ahead.wait(20)
        return last + str(stage)

    with ThreadPoolExecutor(2) as pool:
        stages = list(relay(lambda *call: pool.submit(work, *call), "ab", 3, lambda: None))
    assert stages == [["a0", "b0"], ["a01", "b01"], ["a012", "b012"]]


def test_a_failure_is_raised_and_no_later_stage_begins():
    begun = []

    def work(stage, chain, last):
        begun.append(stage)
        return 1 / (1 - stage)

    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        list(relay(lambda *call: pool.submit(work, *call), [0, 0], 4, lambda: None))
    assert max(begun) == 1
