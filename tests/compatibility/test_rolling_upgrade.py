"""A pair of release 1.1.0 is upgraded one host at a time, while the ward goes on acting."""

from contextlib import closing

from monitor import Care, Control, Feed
from tests.harness import wait_for
from tests.pairs import Pair
from tests.wards import minutes, only


def test_no_action_is_lost_or_done_twice(tmp_path, release_1_1_0):
    with Pair(tmp_path) as pair:
        a, b = pair.serve(program=release_1_1_0.program).hosts
        feed = pair.enter_context(closing(Feed(pair.endpoints)))
        streams = {bed: feed.stream(bed, 1, kind="mean", interval_s=255) for bed in "ABC"}
        both = pair.enter_context(Control(pair.endpoints))

        def send(beds, mmhg):
            for bed in beds:
                streams[bed].send(minutes((2, mmhg)))
            feed.flush()

        def ward(host):
            with Control(host.endpoints) as control:
                care = [(one.bed, one.action, one.by) for one in only(Care, control.history())]
                beds = [bed for bed in control.snapshot().beds if bed.bed != "*"]
            alarms = [(one.id, one.state) for bed in beds for one in bed.alarms]
            return (
                sorted(care),
                sorted((bed.bed, bed.stream.state, bed.stream.stay) for bed in beds),
                sorted(alarms),
            )

        send("ABC", 80)
        both.note("A", "Before", "Nurse A")
        both.pause("B", 30, "Nurse A")

        b.kill()
        send("AC", 40)
        old = a.control()
        old.ack(old.snapshot("A").beds[0].alarms[0].id, "Nurse B")
        old.limits("A", "Dr C", low_mmhg=70)
        old.resume("B", "Nurse B")
        old.transfer("C", "D", "Nurse B")
        b.serve()
        wait_for(lambda: ward(a) == ward(b))
        both.note("A", "Between", "Nurse A")

        a.kill()
        b.control().discharge("D", "Nurse D")
        b.control().standby("B", "Nurse D")
        b.control().admit("E", "Nurse D")
        a.serve()
        wait_for(
            lambda: (
                ward(a) == ward(b) and {host.control().health().pair for host in pair.hosts} == {"in-step"}
            )
        )
        assert [action for _, action, _ in ward(a)[0]] == [
            "limits",
            "note",
            "note",
            "pause",
            "resume",
            "standby",
            "transfer",
            "transfer",
        ]
