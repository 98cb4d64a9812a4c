"""What keeps these tests quick."""

import pytest

from admmlib import certify
from admmlib.proofs.tracing import rehearsal


@pytest.fixture(autouse=True)
def short_rehearsals(request, monkeypatch):
    """The long runs have their own tests, which ask for `full_rehearsals`."""
    if "full_rehearsals" not in request.fixturenames:
        monkeypatch.setattr(rehearsal, "RUNS", [(7, 4, 1.0)])


@pytest.fixture
def full_rehearsals():
    """Leave the real runs as `certify` makes them."""


@pytest.fixture(scope="session")
def certified():
    """`certify`, which searches only once for a method that several tests use."""
    found = {}

    def once(method, blocks=2):
        if (key := (repr(method), blocks)) not in found:
            found[key] = certify(method, blocks)
        return found[key]

    return once
