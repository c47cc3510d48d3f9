import numpy as np

from photoloop.controller.daemon.live_buffer import RING_SAMPLES, Feed
from photoloop.core import load_config
from photoloop.core.wire.messages import Measurement
from photoloop.core.wire.requests import Watch, live_dtype


def test_a_viewer_gets_an_unbroken_series_around_the_ring_and_only_the_newest_after_a_freeze():
    config = load_config("pair")
    feed, seen, times = Feed(config), Watch(), []

    def add(count):
        for number in range(feed.samples, feed.samples + count):
            feed.sample(Measurement(number, float(number), [1.0, 2.0], [], 0), 1, 0.0, None)

    def catch_up(seen):
        while (news := feed.news(seen, config)).samples:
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
    assert times == list(range(feed.samples - len(times), feed.samples))
