"""The fuzzer's targets stay in working order, though the fuzzer itself is run only by hand."""

from contextlib import suppress

import pytest
from fuzz_targets import TARGETS

from bayestrial import InputError


@pytest.mark.parametrize("name", TARGETS)
def test_most_of_the_first_inputs_are_read(name):
    seeds, read = TARGETS[name].seeds[:12], 0
    for seed in seeds:
        with suppress(InputError):
            TARGETS[name].read(seed)
            read += 1
    assert read >= len(seeds) / 2
