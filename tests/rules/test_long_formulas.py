"""A long formula calls its functions where a short one holds them, so that it compiles quickly."""

import pytest

from sppmpi import InputError, Simulation
from sppmpi.engine.compiling import machine_code
from sppmpi.engine.stepping import rule
from sppmpi.rules import elementwise, operations

EVERY_FUNCTION = (
    "sin(@) + cos(@) + tan(@) + asin(@) + acos(@) + atan(@) + atan2(@, 2) + sinh(@) + cosh(@) + tanh(@) + exp(@)"
    " + log(@) + log10(@) + hypot(@, 2) + wrap(9 * @) + sign(@) + min(@, 0.3) + max(@, 0.4) + 1e17 % @ + @**@ + @**-2.5"
    " + quenched(9 * @, id) + (t < @)"
)


@pytest.mark.slow
def test_a_function_that_is_called_gives_the_same_bits(monkeypatch):
    def state(most_instructions):
        monkeypatch.setattr(operations, "_MOST_INSTRUCTIONS", most_instructions)
        rule.compiled.cache_clear()
        elementwise._compiled.cache_clear()
        own, pair = (EVERY_FUNCTION.replace("@", name) for name in ("u", "(r / 2)"))
        texts = {"setup": f"u = uniform(); a = {own}; b = 0", "rule": f"a = a + {own}; b = sum({pair})"}
        return Simulation(n=50, box=5, dt=0.25, seed=1, **texts).run(3).state_hash

    assert state(0) == state(10**9)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["quenched(a,y)", "sin(a)"])
def test_the_code_of_a_long_chain_grows_by_a_few_instructions_a_call(call, monkeypatch):
    lengths, cached = [], machine_code.cached
    monkeypatch.setattr(
        machine_code, "cached", lambda text, build: lengths.append(text.count("\n")) or cached(text, build)
    )
    Simulation(n=5, box=5, eta=1, setup="a=x\n" + f"a={call}\n" * 600)
    assert operations._MOST_INSTRUCTIONS < max(lengths) < operations._MOST_INSTRUCTIONS + 2000


def test_texts_that_are_too_long_together():
    ramps = {f"J{k}": "+".join(f"sin(t*{100 * k + i})" for i in range(70)) for k in range(10)}
    with pytest.raises(InputError, match="2,090 operations together; the limit is 2,000"):
        Simulation(n=5, box=5, rule="turn=" + "+".join(ramps), constants=ramps)
    measure = "a=x\n" + "a=sin(a)\n" * 700 + "m=mean(a); v=mean(a-m); w=mean(a-v)"
    with pytest.raises(InputError, match=r"the passes .* the limit is 2,000"):
        Simulation(n=5, box=5, eta=1, measure=measure)
