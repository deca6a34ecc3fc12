"""Every kind of tally comes back from a cluster as it is here."""

from mafia_engine import grid, sweep, sweep_tails
from tests.ensemble.test_cluster import dask  # noqa: F401


def test_suspicion_variants_and_tails(dask):  # noqa: F811
    dask.worker()
    setups, on_cluster = grid(20, 3, 2, fade=[0, 0.5]), {"seed": 6, "client": dask.address}
    assert sweep(setups, 70_000, suspicion=True, **on_cluster) == sweep(
        setups, 70_000, suspicion=True, seed=6
    )
    assert sweep_tails(setups, precision=0.03, **on_cluster) == sweep_tails(
        setups, precision=0.03, seed=6
    )
