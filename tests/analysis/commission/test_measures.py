"""The steps' own mathematics, on flows and readings whose truth is plain."""

import numpy as np
import pytest

from photoloop.analysis.commission import flow_finder, projector_map
from photoloop.analysis.commission.flow_finder import TileFlow
from photoloop.analysis.commission.spot_response import ONE_PULSE, SpotResponses, pulse_schedule
from photoloop.core import Run, load_config
from photoloop.core.geometry import to_mask
from photoloop.core.runs.schema import sample_dtype

TILES = np.stack(np.meshgrid(*[np.arange(3.5, 320, 8)] * 2), axis=-1)


def tile_flow(sources, course, random):
    offsets = TILES[..., None, :] - np.reshape(sources, (-1, 2))
    flow = (offsets / np.maximum((offsets**2).sum(-1, keepdims=True), 14**2)).sum(axis=-2)
    shifts = np.multiply.outer(course, flow) + random.normal(0, 0.02, (len(course), *TILES.shape))
    texture = random.exponential(size=TILES.shape[:2]) * np.ones((len(course), 1, 1))
    stiffness = np.stack([texture, 0 * texture, texture], axis=1)
    return TileFlow(TILES, stiffness, np.moveaxis(shifts, -1, 1) * texture[:, None])


@pytest.mark.parametrize("course", [(-4, 1, 2, 2), (1, 2, 3, 3), (0, -1, -3, -3)])
def test_a_flows_centres_are_found_whether_it_pulls_or_pushes(course):
    sources = np.array([[80.3, 70.1], [230.7, 120.4], [140.2, 240.9]])
    flow = tile_flow(sources, course, np.random.default_rng(0))
    response = flow_finder.learn_response(flow)
    found = flow_finder.find_sources(flow.weighted(response.weights), response.scale_px)
    assert len(found) == 3
    assert projector_map.nearest(sources, found) == pytest.approx(sources, abs=1.0)


def test_a_source_beyond_the_picture_has_no_centre_but_shows_as_strain():
    evidence = []
    for course in ((20, 20), (0, 0)):
        flow = tile_flow([[450, 100]], course, np.random.default_rng(1)).weighted(np.ones(2))
        assert len(flow_finder.find_sources(flow, 12.0)) == 0
        evidence.append(flow_finder.strain_evidence(flow))
    assert evidence[0] > 300 and evidence[1] < 50


def test_a_map_is_no_more_bent_than_its_dots_show_and_leaves_out_a_stray_one():
    random = np.random.default_rng(2)
    points = np.stack(np.meshgrid(*[np.linspace(-900, 900, 6)] * 2), axis=-1).reshape(-1, 2)
    dots = points / 3 + 400 + random.normal(0, 0.2, points.shape)
    dots[7] += 15
    plain = projector_map.best_fit(points, dots, 4.0)
    assert (plain.degree, len(plain.pairs)) == (1, 35)
    bent = dots + points * (points**2).sum(axis=1, keepdims=True) * 1e-8
    assert projector_map.best_fit(points, bent, 4.0).degree == 3


@pytest.mark.parametrize(("shares", "late"), [((1.2, 0.8, 1.0, 1.0), 2), ((1.0,), 0)])
def test_each_spots_share_and_the_delay_come_from_the_readings(shares, late):
    config = load_config("unknown-rig", {"spots.polygon": len(shares)})
    changes = pulse_schedule(config, ONE_PULSE, rounds=2)
    config = config.with_changes({"control.rule": "schedule", **changes})
    plan, period, layout = config.control.parameters, config.control.period, config.spots.layout
    states = [np.isin(np.arange(len(shares)) + 1, lit) for lit in plan["lit"]]
    on = np.tile(
        np.repeat(states, np.round(np.divide(plan["durations"], period)).astype(int), 0), (2, 1)
    )
    answer = np.r_[np.zeros(late + 1), -3, 2, 1, 0.5]
    outflows = np.array([np.convolve(lit, answer)[: len(on)] for lit in on.T]).T * shares

    def flow_at(places):
        offsets = np.array(places)[:, None] - layout.positions
        flows = offsets / (2 * np.pi * (offsets**2).sum(-1, keepdims=True) + 1e-12)
        return np.einsum("ts,psd->tpd", outflows, flows)

    samples = np.zeros(len(on), sample_dtype(config))
    samples["time"], samples["lit"] = np.arange(len(on)) * period, [to_mask(row) for row in on]
    samples["velocities"] = (flow_at(layout.positions) * layout.directions).sum(-1)
    samples["probes"] = flow_at(config.plant.probes)
    samples["probes"] += np.random.default_rng(3).normal(0, 1e-4, samples["probes"].shape)
    samples["velocities"][20] = np.nan
    responses = SpotResponses.of(Run(config, samples))
    found, errors = responses.amplitudes()
    assert found == pytest.approx(shares, abs=0.02)
    assert 0 < errors.max() < 0.02
    assert responses.onset() == pytest.approx(((late + 0.5) * period, -1), abs=0.1 * period)


@pytest.mark.parametrize(("noise_px", "degree"), [(0.01, 5), (1.0, 3)])
def test_only_exact_dots_get_the_highest_degree(noise_px, degree):
    dots = np.stack(np.meshgrid(*[np.linspace(-400, 400, 9)] * 2), axis=-1).reshape(-1, 2)
    points = 3 * dots * (1 + 0.04 * (dots**2).sum(axis=1, keepdims=True) / 400**2)
    points += np.random.default_rng(0).normal(0, 4 * noise_px, points.shape)
    assert projector_map.best_fit(points, dots, 4.0).degree == degree
