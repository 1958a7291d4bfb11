"""The fixture `plant`, which turns a bug on. `python tests/planted` runs the tests that use it."""

import ctypes
import importlib.util
import os
import sys

import pytest
from planted.patches import SWITCH, number, read_bugs

CORE = os.environ.get("FASTDAGAR_PLANTED_CORE")

if CORE:
    assert "fastdagar" not in sys.modules, "it is too late to replace the core"
    _spec = importlib.util.spec_from_file_location("fastdagar._core", CORE)
    sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[_spec.name])
    importlib.import_module("fastdagar")._core = sys.modules[_spec.name]


def pytest_collection_modifyitems(items):
    if CORE:
        items[:] = [item for item in items if "plant" in item.fixturenames]


@pytest.fixture
def plant():
    if not CORE:
        pytest.skip("planted bugs need their own build: run `python tests/planted`")
    switch = ctypes.c_uint.in_dll(ctypes.CDLL(CORE), SWITCH)

    def turn_on(name):
        switch.value = number(read_bugs()[name].name)

    yield turn_on
    switch.value = 0
