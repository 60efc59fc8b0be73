"""Random time loops pass the oracle and the dot-product test, however they are checkpointed.

Set DIFPLUG_SEEDS to try more of them.
"""

from support.models import seeds
from support.products import BOTH_WAYS, COMMON, check_products
from support.random_runs import run
from support.random_sweeps import sweeps

from difplug.ad.adjoint import checkpoints


def test_with_a_budget_of_two_states(tmp_path):
    sources = check_products(tmp_path, [*map(run, seeds(5))], BOTH_WAYS, "--checkpoints", "2")
    assert all("DIFLATEST" in source for source in sources)


def test_with_checkpoints_from_the_second_trip_on(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_TAPED_WORDS", 0)
    sources = check_products(tmp_path, [run(seed + 5) for seed in seeds(3)], COMMON)
    assert all("DIFGROWTH" in source for source in sources)


def test_sweeps_over_arrays(tmp_path):
    products = {name: COMMON[name] for name in ("value-and-gradient", "hv")}
    check_products(tmp_path, [*map(sweeps, seeds(8))], products)


def test_with_a_derivative_procedure_for_the_step(tmp_path):
    models = [run(seed + 1, with_procedure=True) for seed in seeds(1)]
    sources = check_products(tmp_path, models, COMMON, "--checkpoints", "3")
    assert all("_BWD" in source for source in sources)
