import pytest

from sppmpi.storage.lease import Lease


@pytest.fixture
def impatient(monkeypatch):
    """Refuse a folder that is in use at once, instead of waiting for its holder to go."""
    monkeypatch.setattr(Lease.take, "__defaults__", (*Lease.take.__defaults__[:-1], 0))
