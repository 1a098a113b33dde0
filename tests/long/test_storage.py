"""The takeovers of tests/storage, at many more moments."""

import pytest
from storage import test_takeover as short

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def many_moments(monkeypatch):
    monkeypatch.setattr(short, "MOMENTS", 20)


@pytest.mark.parametrize(("first", "second"), short.PAIRS)
def test_a_job_that_wakes_leaves_the_other_ones_result_as_it_is(tmp_path, first, second):
    short.test_a_job_that_wakes_at_any_call_leaves_the_other_ones_result_as_it_is(tmp_path, first, second)


def test_a_shard_that_loses_only_a_point_logs_no_wrong_result(tmp_path):
    short.test_a_shard_that_loses_only_a_point_logs_no_wrong_result(tmp_path)
