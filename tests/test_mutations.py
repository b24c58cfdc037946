"""The mutation check must itself be able to fail."""

import json
import re
import time

import pytest

from jitney.maps.files.errors import InputError
from support.mutations import check_mutations, mutate

SAMPLES = [b"a,b\n1,2\n3,4\n", b'<a>\n<b x="1" y="2"/>\n</a>', b'{"a": [1, 2]}', b"\0\1\2\3" * 9]


@pytest.fixture
def sample(tmp_path):
    path = tmp_path / "sample.json"
    path.write_bytes(SAMPLES[2])
    return path


@pytest.mark.parametrize("data", SAMPLES)
def test_mutations_are_varied_and_follow_from_the_seed(data):
    made = [mutate(data, seed)[1] for seed in range(60)]
    assert made == [mutate(data, seed)[1] for seed in range(60)]
    assert data not in made
    assert len(set(made)) > 30


def test_a_crash_is_reported_with_a_seed_that_repeats_it(sample):
    def read(path):
        return json.loads(path.read_bytes())["a"]

    with pytest.raises(AssertionError, match=r"seed \d+, .*\n.*KeyError") as caught:
        check_mutations(read, sample, count=100)
    assert sample.read_bytes() == SAMPLES[2]
    seed = int(re.search(r"seed (\d+), .*\n.*KeyError", str(caught.value))[1])
    with pytest.raises(AssertionError, match="KeyError"):
        check_mutations(read, sample, seed=seed, count=1)


def test_only_a_clear_error_passes(sample):
    def refusing(message):
        def read(path):
            if path.read_bytes() != SAMPLES[2]:
                raise InputError(message)

        return read

    assert set(check_mutations(refusing("The file is damaged. Fetch it."), sample)) == {"error"}
    with pytest.raises(AssertionError, match="NoneType"):
        check_mutations(refusing("'NoneType' object is not iterable"), sample)


def test_a_hang_is_reported(sample):
    def read(path):
        while path.read_bytes() != SAMPLES[2]:
            time.sleep(1)

    with pytest.raises(AssertionError, match="no answer"):
        check_mutations(read, sample, count=1, hang_s=0.01)
