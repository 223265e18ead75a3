import pytest

from consumer.web.server import Reply, Server
from consumer.web.simulator import SimulatorTruth, fetch_truth


def test_ids_reach_the_simulator_whole():
    def truth(query):
        valuations = dict.fromkeys([query["segment"], *query["products"].split("\n")], 0.5)
        return Reply.json({"regret": [[1, 2, 3]], "recent_share": None, "valuations": valuations})

    with Server("127.0.0.1:0", 0, {"/truth": truth}) as simulator:
        answer = fetch_truth(simulator.url + "/", "a&b=c", ["x y", "é,+"])
    assert answer == SimulatorTruth([(1, 2, 3)], None, {"a&b=c": 0.5, "x y": 0.5, "é,+": 0.5})


@pytest.mark.parametrize(
    "reply", [Reply.json({}, 500), Reply.json({"regret": 1}), Reply(200, "text/html", b"<html>")]
)
def test_some_other_server_is_no_simulator(reply):
    with Server("127.0.0.1:0", 0, {"/truth": lambda _: reply}) as other:
        assert fetch_truth(other.url, "default", []) is None


def test_a_setting_that_is_no_url_is_no_simulator():
    assert fetch_truth("simulator", "default", []) is None
