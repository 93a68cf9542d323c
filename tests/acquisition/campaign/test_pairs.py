"""Which pairs a campaign measures, and in what order."""

from itertools import pairwise, permutations, product

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from polrange.acquisition.campaign.pairs import order_pairs, wanted_pairs
from polrange.config import AntennaConfig
from tests.acquisition.helpers import configure


def planned(polrange, *options):
    return [(row["transmit"], row["receive"]) for row in polrange.json("plan", *options)["results"]]


def test_ports_of_one_body_are_never_paired_and_need_no_remount(polrange):
    polrange("init")
    rows = polrange.json("plan")["results"]
    assert {frozenset((row["transmit"], row["receive"])) for row in rows} == {
        frozenset(pair) for pair in ["12", "13", "14", "15", "23", "24", "25", "35", "45"]
    }
    # Four bodies make six pairs: two mountings for the first, and one for each other.
    assert sum(len(row["mount"]) for row in rows) == 7


def test_only_one_antenna_needs_to_be_reciprocal(polrange):
    configure(antennas={"2": {"role": "receive"}, "5": {"role": "transmit"}})
    assert sorted(planned(polrange, "--set", "1,2,5")) == [("1", "2"), ("5", "1"), ("5", "2")]


@pytest.mark.parametrize(
    ("antennas", "options", "reason"),
    [
        ({"2": {"role": "receive"}, "5": {"role": "receive"}}, ["--set", "1,2,5"], "both have the role"),
        ({"2": {"body": "horn"}, "5": {"body": "horn"}}, ["--set", "1,2,5"], "ports of one body"),
        ({"2": {"role": "receive"}}, ["--pair", "2,1"], "has the role 'receive'"),
        ({}, ["--set", "1,2,7"], "no antenna '7'"),
        ({}, ["--set", "1,2,2"], "3 different"),
    ],
)
@pytest.mark.parametrize("command", ["plan", "acquire"])
def test_an_impossible_set_is_refused_with_the_reason(polrange, command, antennas, options, reason):
    configure(antennas=antennas)
    assert reason in polrange(command, *options, status=2).stderr


def test_a_missing_tilt_hint_is_pointed_out_before_measuring(polrange):
    configure(antennas={"1": {}})
    assert "approximate_tilt_deg" in polrange.json("plan")["warnings"][0]


@given(st.lists(st.sampled_from(["both", "transmit", "receive"]), min_size=4, max_size=4))
def test_no_order_has_fewer_remounts(roles):
    assume(1 <= roles.count("both") <= 2)
    antennas = {name: AntennaConfig(role=role) for name, role in zip("ABCD", roles, strict=True)}
    wanted = wanted_pairs(antennas, None, None)

    def remounts(order):
        return sum((one[0] != other[0]) + (one[1] != other[1]) for one, other in pairwise(order))

    order = order_pairs(antennas, wanted, None)
    assert all(sum(way in order for way in ways) == 1 for ways in wanted)
    assert remounts(order) == min(remounts(one) for ways in product(*wanted) for one in permutations(ways))
