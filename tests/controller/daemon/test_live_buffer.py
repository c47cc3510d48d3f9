import numpy as np

from photoloop.controller.daemon.live_buffer import RING_SAMPLES, LiveBuffer
from photoloop.core import load_config
from photoloop.core.wire.messages import Measurement
from photoloop.core.wire.requests import Watch, live_dtype, quality_dtype


def test_a_viewer_gets_an_unbroken_series_around_the_ring_and_only_the_newest_after_a_freeze():
    config = load_config("pair")
    buffer, seen, times = LiveBuffer(config), Watch(), []

    def add(count):
        for number in range(buffer.samples, buffer.samples + count):
            buffer.sample(Measurement(number, float(number), [1.0, 2.0], [], 0), 1, 0.0, None)

    def catch_up(seen):
        while (news := buffer.news(seen, config)).samples:
            times.extend(np.frombuffer(news.samples, live_dtype(2))["time"])
            seen = news.seen
        return seen

    for _ in range(5):
        add(7001)
        seen = catch_up(seen)
    assert times == list(range(5 * 7001))
    times.clear()
    add(2 * RING_SAMPLES)
    catch_up(seen)
    assert RING_SAMPLES / 2 < len(times) < RING_SAMPLES
    assert times == list(range(buffer.samples - len(times), buffer.samples))


def test_a_fitted_flows_quality_goes_round_the_ring_with_its_samples():
    config = load_config("tracer-rig", {"spots.polygon": 2})
    buffer = LiveBuffer(config)
    buffer.samples = RING_SAMPLES - 1
    seen = Watch(buffer.news(Watch(), config).seen.run, buffer.samples)
    fitted = Measurement(0, 0.0, [1.0, 2.0], [], 0, uncertainties=[3, 4], drift=[5, 6], misfit=7)
    for measured in (Measurement(0, 0.0, [1.0, 2.0], [], 0), fitted):
        buffer.sample(measured, 1, 0.0, None)
    unknown, known = np.frombuffer(buffer.news(seen, config).quality, quality_dtype(2))
    assert np.isnan(unknown["uncertainties"]).all()
    assert (*known["uncertainties"], *known["drift"], known["misfit"]) == (3, 4, 5, 6, 7)
