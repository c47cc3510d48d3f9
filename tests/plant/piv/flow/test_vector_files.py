"""The field sensor on the files of a PIV program."""

import numpy as np
import pytest

from support.field import expected, sources
from support.piv import piv_config, piv_plant, plain

SPOTS = {"polygon": 4, "diameter": 100, "width": 3}
STRENGTHS, DRIFT = np.array([4.0, -3.0, 1.0, 0.0]), np.array([0.7, -0.2])
NODES = np.stack(np.meshgrid(*[np.linspace(-120, 120, 31)] * 2), axis=-1).reshape(-1, 2)


def test_the_whole_field_is_fitted_and_bad_vectors_are_left_out(tmp_path):
    piv = {"path": str(tmp_path), "method": "field", "y_axis": "up", "masks": [[90, 90, 25]]}
    config, random = piv_config(piv, spots=SPOTS), np.random.default_rng(0)
    flow = sources(NODES, config.spots.layout.positions, STRENGTHS) + DRIFT
    flow[np.hypot(*(NODES - 90).T) < 25] += 0.05
    for number in range(21):
        vectors = flow + random.normal(0, 0.02, flow.shape)
        vectors[random.random(len(flow)) < 0.03] = 9
        vectors *= number < 20  # as from a repeated frame
        vectors[random.random(len(flow)) < 0.1] = np.nan
        (tmp_path / f"{number}.txt").write_text(plain(np.c_[NODES, vectors]))
    with piv_plant(piv, spots=SPOTS) as plant:
        readings = [plant.advance(0) for _ in range(20)]
        assert sorted(plant.picture().layers) == ["velocity_x", "velocity_y"]
        empty = plant.advance(0)
        assert not any("explain" in notice for notice in plant.notices)
    scores = [(r.velocities - expected(config, STRENGTHS)) / r.uncertainties for r in readings]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.3)
    assert max(reading.uncertainties.max() for reading in readings) < 0.002
    assert np.mean([reading.drift for reading in readings], axis=0) == pytest.approx(
        DRIFT, abs=1e-3
    )
    assert np.isnan([*empty.velocities, *empty.uncertainties]).all()


@pytest.mark.parametrize(
    "nodes", [[(0, 0)], [(0, 0), (1, 0), (2, 0)], [(0, 0), (0, 1), (1, 0), (1, 1)]]
)
def test_too_few_vectors_are_invalid(tmp_path, nodes):
    (tmp_path / "0.txt").write_text(plain([(x, y, 1, x) for x, y in nodes]))
    with piv_plant(
        {"path": str(tmp_path), "method": "field", "y_axis": "up"}, spots=SPOTS
    ) as plant:
        assert np.isnan(plant.advance(0).velocities).all()
        assert "too little of the picture" in plant.notices[-1]
