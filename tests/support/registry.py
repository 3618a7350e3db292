"""Lets a test register methods and sequences that no other test sees."""

from unittest import mock

import pytest

from hbtlab import extend
from hbtlab.extraction import estimate, method
from hbtlab.sequences import sequence


@pytest.fixture
def own_registry(monkeypatch):
    method.all_methods()
    sequence.known_sequences()
    monkeypatch.setattr(extend, "_own", set())
    with (
        mock.patch.dict(method._METHODS),
        mock.patch.dict(sequence._SEQUENCES),
        mock.patch.dict(estimate.UNITS),
    ):
        yield
