"""The long form of the check on memory in tests/exports, which also notices a small leak."""

import pytest
from exports.test_runs import peak_memory


@pytest.mark.slow
def test_memory_does_not_grow_over_many_frames(tmp_path):
    peaks = [peak_memory(tmp_path / str(k), count) for k, count in enumerate((1, 2, 60))]  # the first one warms up
    assert peaks[2] < 1.5 * peaks[1]
