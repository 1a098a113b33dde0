"""The takeovers and races of tests/storage, in more forms and at many more moments."""

import pytest
import takeovers
from storage import test_takeover as short
from storage import test_without_locks

pytestmark = pytest.mark.slow
env = test_without_locks.env


@pytest.fixture(autouse=True)
def many_moments(monkeypatch):
    monkeypatch.setattr(short, "MOMENTS", 20)


@pytest.mark.parametrize(("first", "second"), short.PAIRS)
def test_a_job_that_wakes_leaves_the_other_ones_result_as_it_is(tmp_path, first, second):
    short.test_a_job_that_wakes_at_any_call_leaves_the_other_ones_result_as_it_is(tmp_path, first, second)


def test_a_shard_that_loses_only_a_point_logs_no_wrong_result(tmp_path):
    short.test_a_shard_that_loses_only_a_point_logs_no_wrong_result(tmp_path)


@pytest.mark.parametrize(("kind", "ranks"), takeovers.KINDS)
def test_a_suspended_job_is_taken_over(tmp_path, kind, ranks):
    takeovers.take_over(kind, ranks, tmp_path, seed=f"{kind} {ranks}")


@pytest.mark.parametrize("trial", range(3))
def test_four_shards_that_start_together_finish(tmp_path, env, trial):
    test_without_locks.test_four_shards_that_start_together_finish(tmp_path, env, trial)
