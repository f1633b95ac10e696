"""These tests, unlike all others, see the extra."""

import subprocess

import pytest


@pytest.fixture(autouse=True)
def with_ganak(without_ganak, monkeypatch):
    monkeypatch.delenv("SUBQUAD_NO_GANAK")


@pytest.fixture
def children(monkeypatch):
    """The workers that a test starts. All must have ended, and been waited for, when it does."""
    seen = []

    class Watched(subprocess.Popen):
        def __init__(self, arguments, **options):
            super().__init__(arguments, **options)
            if any(str(argument).endswith("worker.py") for argument in arguments):
                seen.append(self)

    monkeypatch.setattr(subprocess, "Popen", Watched)
    yield seen
    left = [child for child in seen if child.returncode is None]
    for child in left:
        child.kill()
    assert not left
