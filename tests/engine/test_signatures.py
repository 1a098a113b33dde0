"""A kernel and the code that it calls by address take their arguments from one declaration."""

from typing import NamedTuple

import numpy as np
import pytest

from sppmpi import SppmpiError
from sppmpi.engine.compiling.calls import call
from sppmpi.engine.compiling.kernel import kernel
from sppmpi.engine.compiling.lanes import Int32s, address
from sppmpi.engine.compiling.machine_code import Library

pytestmark = pytest.mark.slow


class Difference(NamedTuple):
    terms: tuple[int, int]
    result: Int32s


@kernel
def subtract(function, terms, result):
    call(function, Difference(terms, address(result)))


@pytest.fixture(scope="module")
def library():
    with (library := Library()).function("subtract", Difference) as ((first, second), result):
        result[1] = first - second
    library.compile()
    return library


def test_both_sides_agree(library):
    subtract(library.address_of("subtract"), (9, 2), result := np.zeros(3, np.int32))
    assert result.tolist() == [0, 7, 0]


@pytest.mark.parametrize(("terms", "dtype"), [((9, 2), np.int64), ((9, 2, 1), np.int32), ((9, 2.0), np.int32)])
def test_other_arguments_are_refused_when_the_caller_is_compiled(library, terms, dtype):
    with pytest.raises(SppmpiError, match="is passed for"):
        subtract(library.address_of("subtract"), terms, np.zeros(3, dtype))
