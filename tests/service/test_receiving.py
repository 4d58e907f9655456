"""The compiled loop that drains the feeds' socket."""

import random

import pytest
import zmq

from monitor.service import receiving
from tests.harness import wait_for


def hidden():
    raise AttributeError("zmq_recv")


@pytest.mark.parametrize("through", ["libzmq", "pyzmq"])
def test_each_message_comes_out_whole_with_its_sender(monkeypatch, through):
    if through == "pyzmq":
        monkeypatch.setattr(receiving, "_from_libzmq", hidden)
    else:
        monkeypatch.delattr(receiving, "_through_pyzmq")
    dice, names = random.Random(0), [b"a", b"b", b"ab", b"x" * 255]
    sizes = [0, 1, 119, 120, 621, *[4096] * 3, receiving.MAX_FRAME_BYTES]
    sent = {name: [] for name in names}
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.bind("inproc://feeds")
        receiver, dealers = receiving.Receiver(router), {name: context.socket(zmq.DEALER) for name in names}
        assert receiver.receive() is None
        for name, dealer in dealers.items():
            dealer.routing_id = name
            dealer.connect("inproc://feeds")
        for name in dice.choices(names, [1, 1, 1, 5], k=1500):
            frames = [dice.randbytes(dice.choice(sizes)), *dice.choice([[], [], [b"a"], [b"", b"b"]])]
            dealers[name].send_multipart(frames)
            sent[name].append((frames[0], len(frames) > 1))

        got, drained = {name: [] for name in names}, []
        while sum(map(len, got.values())) < 1500:
            batch = wait_for(receiver.receive)
            drained.append(batch.is_drained)
            for at, (start, size) in enumerate(zip(batch.starts, batch.sizes, strict=True)):
                assert (start % 4, batch.buffer[start + size : start + 120].any()) == (0, False)
                got[batch.senders[at]].append(
                    (batch.buffer[start : start + size].tobytes(), at in batch.multipart)
                )
        for dealer in dealers.values():
            dealer.close()
    assert (got == sent, drained[0], drained[-1]) == (True, False, True)
