"""Drawing takes most of a small run's time, so it is left to the tests that ask for it."""

import pytest


@pytest.fixture
def picture():
    """Lets runs write their overview."""


@pytest.fixture(autouse=True)
def _no_picture(request, monkeypatch):
    if "picture" not in request.fixturenames:
        monkeypatch.setattr(
            "dolfinx_mortar.application.run.reports.write_overview", lambda *_: None
        )
