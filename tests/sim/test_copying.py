"""Python's own ways of copying, applied to a run."""

import copy
import pickle

import pytest

from jitney.policies import Batch
from jitney.sim import run, start
from support.records import assert_same_records
from support.towns import TOWN

SHORT = {"demand.duration_s": 400}


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_goes_on_by_itself(duplicate):
    first, whole = start(TOWN, SHORT), run(TOWN, SHORT)
    first.step()
    time_s, twin = first.time_s, duplicate(first)
    assert_same_records(twin.result(), whole)
    assert first.time_s == time_s and not first.done
    assert_same_records(first.result(), whole)
    assert_same_records(duplicate(first).result(), whole)


class Agent:
    """A policy that holds the run that it decides."""

    rounds = 0

    def plan(self, round):
        self.rounds += 1
        return Batch().plan(round)


def test_an_agent_and_its_run_are_copied_together():
    agent = Agent()
    agent.run = start(TOWN, SHORT, policy=agent)
    twin = copy.deepcopy(agent)
    twin.run.step()
    agent.run.copy().step()
    assert (agent.rounds, twin.rounds) == (0, 1)


def test_only_a_finished_run_can_be_pickled():
    stepped = start(TOWN, SHORT)
    with pytest.raises(TypeError, match=r"not done cannot be pickled.*copy\(\)"):
        pickle.dumps(stepped)
    while not stepped.done:
        stepped.step()
    sent = pickle.loads(pickle.dumps(stepped))
    sent = pickle.loads(pickle.dumps(sent.copy()))
    assert (sent.done, sent.time_s, sent.totals) == (True, stepped.time_s, stepped.totals)
    assert_same_records(sent.result(), run(TOWN, SHORT))
    with pytest.raises(RuntimeError, match="done"):
        sent.step()
