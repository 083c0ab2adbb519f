from contextlib import closing

import pytest

from headrace.live import intake
from headrace.runs.folder import Folder
from tests.live.plant import plant, scenario, stock_plant

__all__ = ["plant", "stock_plant"]


@pytest.fixture
def folder(tmp_path):
    with closing(Folder.create(scenario(), tmp_path / "log", engine="sim", logs=False)) as made:
        yield made


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    def time(self):
        return 1_740_830_400 + self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(intake, "time", clock := Clock())
    return clock
