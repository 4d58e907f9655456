"""A numeric pulse reaches today's daemon, and costs no pressure at one that refuses a fourth channel."""

import numpy as np
import zmq

from monitor import Endpoints, Feed, Status
from monitor.clients.player import Track, play
from monitor.protocol.packets import PULSE_QUESTION, decode
from monitor.sources.in_memory import open_in_memory
from monitor.sources.recording import Choices
from tests.wards import NOON, only

ROWS = np.array([(80 + minute, 120, 60, 70 + minute) for minute in range(4)], np.float32)


def sent_through(site):
    """A minute with no pulse would overtake one that had been refused. Then the same as a replay."""
    feed = site.feed()
    stream = feed.stream("A", 1 / 60, kind="mean", start=NOON)
    for rows in (ROWS[:1], ROWS[1:2, :3], ROWS[2:]):
        stream.send(rows)
    (recording,) = open_in_memory(ROWS, "B", NOON, Choices(rate_hz=1 / 60))
    play(feed, [Track(recording)], np.inf, print)
    assert feed.duplicates == 0
    statuses = only(Status, site.control().history())
    assert [status.map for status in statuses] == 2 * [80, 81, 82, 83]
    return [status.pulse for status in statuses]


def test_todays_daemon_gets_the_pulse(site):
    site.serve()
    assert sent_through(site) == [70, None, 72, 73, 70, 71, 72, 73]
    assert site.control().health().refused_packets == 0


def test_an_older_daemon_gets_every_pressure(site, release_1_1_0):
    site.serve(program=release_1_1_0.program)
    assert sent_through(site) == [None] * 8


def test_pressures_do_not_wait_for_an_answer_that_never_comes(monkeypatch):
    monkeypatch.setattr("monitor.clients.outbox.ANSWER_S", 0.2)
    with zmq.Context() as context, context.socket(zmq.ROUTER) as mute:
        mute.linger, mute.rcvtimeo = 0, 30_000
        feed = Feed(Endpoints(ingest=f"tcp://127.0.0.1:{mute.bind_to_random_port('tcp://127.0.0.1')}"))
        try:
            feed.stream("A", 1, kind="mean").send(ROWS)
            question, packet = (mute.recv_multipart()[1] for _ in range(2))
        finally:
            feed.close()
    assert question == PULSE_QUESTION
    assert decode([packet]).samples[-12:].tolist() == ROWS[:, :3].ravel().tolist()
