from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrange.analysis.inputs import Antenna, Standard
from polrange.analysis.units import wrapped
from polrange.errors import PolrangeError, UsageError
from polrange.presentation.output import as_json
from polrange.presentation.solve_tables import solve_columns, solve_table
from scripts.synthetic import (
    error_deg,
    every_pair,
    faultless_range,
    pair_ratios,
    solve,
    step_scan,
    true_tilt_deg,
)
from tests.analysis.helpers import by_name, circular_ratio, codes, exact_pairs, stated

FIVE = {"A": (92, 170), "B": (80, -20), "C": (110, 75), "D": (95, -130), "E": (60, 10)}
HINT = {"A": 90}
points = st.tuples(st.floats(3, 177), st.floats(-180, 180))
hintable = st.tuples(st.floats(10, 170), st.floats(-180, 180))


def solved(settings, **options):
    return solve(pair_ratios(settings, every_pair("ABC"), step_scan(8, 6)), **options)


def assert_true(solution, antennas=FIVE):
    for one in solution.results:
        assert one.circular_ratio == pytest.approx(circular_ratio(*antennas[one.antenna]))


@given(hintable, points, points, st.floats(-44, 44))
def test_random_antennas_round_trip(one, two, three, hint_error_deg):
    settings = faultless_range({"A": one, "B": two, "C": three})
    solution = solved(settings, tilts_deg={"A": true_tilt_deg(settings, "A") + hint_error_deg})
    assert max(error_deg(settings, result)[0] for result in solution.results) < 0.005


@given(points, points, st.floats(-360, 360))
def test_rolling_one_antenna_shifts_only_its_tilt(two, three, roll_deg):
    before, after = (
        by_name(
            solved(
                faultless_range({"A": (92, 170), "B": (two[0], two[1] + 2 * turn_deg), "C": three}),
                tilts_deg=HINT,
            )
        )
        for turn_deg in (0, roll_deg)
    )
    for name in "ABC":
        shift_deg = after[name].tilt_deg - before[name].tilt_deg - (roll_deg if name == "B" else 0)
        assert wrapped(shift_deg, 180) == pytest.approx(0, abs=0.005)
        assert after[name].polar_angle_deg == pytest.approx(before[name].polar_angle_deg, abs=0.005)


@given(st.lists(hintable, min_size=4, max_size=7), st.randoms(use_true_random=False))
def test_any_network_with_a_triangle_round_trips(antennas, random):
    antennas = dict(zip("ABCDEFG", antennas, strict=False))
    names = list(antennas)
    pairs = every_pair("ABC") + [
        (name, random.choice(names[:index])) for index, name in enumerate(names) if index > 2
    ]
    pairs += random.sample(every_pair(names), 2)
    random.shuffle(pairs)
    solution = solve(exact_pairs(antennas, pairs), tilts_deg={names[-1]: antennas[names[-1]][1] / 2})
    assert len(solution.results) == len(names)
    assert_true(solution, antennas)


@pytest.mark.parametrize("noise_db", [-np.inf, -60])
def test_exactly_linear_antennas(noise_db):
    settings = faultless_range({"A": (90, 180), "B": (90, 0), "C": (90, 90)}, noise_db=noise_db)
    solution = solved(settings, tilts_deg=HINT)
    assert [wrapped(one.tilt_deg[0] + 1, 180) % 180 - 1 for one in solution.results] == pytest.approx(
        [90, 0, 45], abs=0.05
    )
    assert not any(one.sense_certain[0] for one in solution.results)
    assert all(one.axial_ratio_min_db[0] > 60 for one in solution.results)
    assert (noise_db == -np.inf) == all(one.sense[0] == "linear" for one in solution.results)
    assert "nan" not in (solve_table(solution, False) + as_json(solve_columns(solution), [])).lower()


@pytest.mark.parametrize("noise_db", [-np.inf, -60])
@pytest.mark.parametrize(("polar_deg", "sense"), [(0, "left"), (180, "right")])
def test_an_exactly_circular_antenna_is_measured_and_its_partners_are_not(noise_db, polar_deg, sense):
    settings = faultless_range({"A": (92, 170), "B": (80, 20), "C": (polar_deg, 0)}, noise_db=noise_db)
    solution = solved(settings, tilts_deg=HINT)
    *partners, circular = solution.results
    assert (circular.sense[0], circular.sense_certain[0]) == (sense, True)
    assert circular.axial_ratio_max_db[0] < 0.03
    assert np.isnan(circular.tilt_deg[0])
    assert not any(one.sense_certain[0] or np.isfinite(one.tilt_deg[0]) for one in partners)
    assert ("nearly-circular", "C") in [(one.code, one.subject) for one in solution.notices]
    assert "nan" not in (solve_table(solution, False) + as_json(solve_columns(solution), [])).lower()


def test_a_near_circular_antenna_spoils_a_set_but_not_the_network():
    antennas = FIVE | {"C": (1.3, 40)}
    ratios = pair_ratios(faultless_range(antennas, noise_db=-60), every_pair("ABCD"), step_scan(8, 6))
    poor, good = (solve(ratios, sets=sets, tilts_deg=HINT) for sets in (["ABC"], []))
    assert by_name(poor)["A"].u_polar_angle_deg > 20 * by_name(good)["A"].u_polar_angle_deg
    assert by_name(poor)["C"].u_polar_angle_deg < 0.03
    (warning,) = poor.warnings
    assert "A better set is A,B,D." in warning
    assert good.warnings == []


def test_three_near_circular_antennas_get_axial_ratio_and_sense_but_no_tilt():
    solution = solve(exact_pairs({"A": (3, 0), "B": (2, 50), "C": (4, 99)}, every_pair("ABC")))
    assert [one.polar_angle_deg[0] for one in solution.results] == pytest.approx([3, 2, 4])
    assert all(np.isnan(one.tilt_deg[0]) and np.isnan(one.circular_ratio[0]) for one in solution.results)
    assert codes(solution) == ["no-tilt"]


def test_a_hint_carries_to_a_set_without_that_antenna():
    pairs = exact_pairs(FIVE, [*every_pair("CDE"), "AB", "BC"])
    assert_true(solve(pairs, sets=["CDE"], tilts_deg=HINT))


def test_a_hint_does_not_carry_through_a_circular_antenna():
    antennas = FIVE | {"X": (0, 0), "F": (88, 30)}
    pairs = [*every_pair("ABC"), *every_pair("DEF"), "CX", "XD"]
    ratios = pair_ratios(faultless_range(antennas, noise_db=-60), pairs, step_scan(8, 6))
    with pytest.raises(UsageError, match="hint on A is of no use"):
        solve(ratios, sets=["DEF"], tilts_deg=HINT)
    found = by_name(solve(ratios, tilts_deg=HINT | {"F": 0}))
    assert [found[name].tilt_deg[0] for name in "AF"] == pytest.approx([85, 15], abs=0.05)


@pytest.mark.parametrize(
    ("antennas", "hints", "cause"),
    [
        (FIVE, {}, r"no tilt hint\. Antenna A lies at either 85\.0 or 175\.0 deg.*--tilt A=DEG"),
        (FIVE | {"B": (2, 0)}, {"B": 0}, "hint on B is of no use"),
        (FIVE, {"A": 40}, "hint on A is of no use"),
        (FIVE, {"A": 90, "B": 80}, "hints disagree: tilt A=90 and tilt B=80"),
        (FIVE, {"Z": 0}, "antenna 'Z', which is in no pair"),
    ],
)
def test_the_root_is_never_guessed(antennas, hints, cause):
    with pytest.raises(PolrangeError, match=cause):
        solve(exact_pairs(antennas, every_pair("ABC")), tilts_deg=hints)


def test_a_marginal_hint_is_warned_of():
    (warning,) = solve(exact_pairs(FIVE, every_pair("ABC")), tilts_deg={"A": 45}).warnings
    assert "40 deg from its tilt hint" in warning


def test_hints_in_the_files_can_disagree_and_be_overruled():
    pairs = exact_pairs(FIVE, every_pair("ABC"))
    pairs[0] = replace(pairs[0], transmit=Antenna("A", 90))
    assert_true(solve(pairs))
    pairs[1] = replace(pairs[1], transmit=Antenna("A", 0))
    with pytest.raises(PolrangeError, match="disagree"):
        solve(pairs)
    assert_true(solve(pairs, tilts_deg=HINT))


def test_repeats_in_either_direction_are_averaged_by_weight():
    pairs = exact_pairs(FIVE, ["AB", "CA", "BC", "BA"], u=1e-3)
    pairs[0] = replace(
        pairs[0], ratio=pairs[0].ratio * np.exp(1e-3j), variances={"stated": np.full((2, 1), 4e-6)}
    )
    pairs[3] = replace(pairs[3], ratio=pairs[3].ratio * np.exp(-0.25e-3j))
    solution = solve(pairs, sets=["ABC"], tilts_deg=HINT)
    assert_true(solution)
    assert solution.closure_dof == 1


def test_a_missing_pair_is_named():
    with pytest.raises(PolrangeError, match="Set A,B,C lacks pair B,C"):
        solve(exact_pairs(FIVE, ["AB", "AC"]), sets=["ABC"], tilts_deg=HINT)


def test_frequencies_that_do_not_match_are_named():
    pairs = exact_pairs(FIVE, ["AB", "AC"], frequency_hz=[1e9, 2e9])
    solution = solve(pairs + exact_pairs(FIVE, ["BC"], frequency_hz=[1e9 + 64]), sets=["ABC"], tilts_deg=HINT)
    assert solution.results[0].frequency_hz.tolist() == [1e9]
    assert "pair B,C lacks 2 GHz" in solution.warnings[0]
    for sets in (["ABC"], []):
        with pytest.raises(PolrangeError, match="pair B,C lacks 1 GHz, 2 GHz"):
            solve(pairs + exact_pairs(FIVE, ["BC"], frequency_hz=[3e9]), sets=sets, tilts_deg=HINT)


@pytest.mark.parametrize(
    ("pairs", "remedy"),
    [
        (["AB", "BC"], "Measure pair A,C next"),
        (["AB", "BC", "CD", "DA"], "pair A,C or B,D"),
        (["AB"], "third antenna"),
    ],
)
def test_a_network_that_cannot_be_solved_says_what_to_measure(pairs, remedy):
    with pytest.raises(PolrangeError, match=remedy):
        solve(exact_pairs(FIVE, pairs), tilts_deg=HINT)


def test_an_unsolved_group_does_not_hold_up_the_rest():
    solution = solve(exact_pairs(FIVE, [*every_pair("ABC"), "DE"]), tilts_deg=HINT)
    assert list(by_name(solution)) == ["A", "B", "C"]
    assert "Measure pair D,A next" in solution.warnings[0]


def noisy(pairs, u):
    random = np.random.default_rng(3)
    return [
        replace(one, ratio=one.ratio * np.exp(u * (random.normal() + 1j * random.normal()))) for one in pairs
    ]


@pytest.mark.parametrize("u", [1e-3, None])
@pytest.mark.parametrize("error", [np.exp(0.05j), 1.05, np.exp(2j), -1])
@pytest.mark.parametrize("culprit", range(10))
def test_the_pair_that_does_not_fit_is_named(u, error, culprit):
    pairs = noisy(exact_pairs(FIVE, every_pair("ABCDE"), u), 1e-3)
    pairs[culprit] = replace(pairs[culprit], ratio=pairs[culprit].ratio * error)
    solution = solve(pairs, tilts_deg=HINT)
    assert (solution.notices[0].code, solution.notices[0].subject) == (
        "pair-misfit",
        f"pair {','.join(pairs[culprit].names)}",
    )
    assert not any(
        abs(wrapped(one.tilt_deg - FIVE[one.antenna][1] / 2, 180)) > 1.5 * one.tilt_half_width_deg
        for one in solution.results
    )


def test_suspects_where_the_network_cannot_tell():
    pairs = exact_pairs(FIVE, [*every_pair("ABC"), "AD", "BD"], 1e-3)
    pairs[3] = replace(pairs[3], ratio=pairs[3].ratio * np.exp(0.05j))
    (warning,) = solve(pairs, tilts_deg=HINT).warnings
    assert "2.86 deg in phase" in warning
    assert "cannot tell which: pair A,C; pair B,C; pair A,D; pair B,D." in warning


def test_scatter_in_every_pair_blames_none():
    solution = solve(noisy(exact_pairs(FIVE, every_pair("ABCDE"), 1e-4), 1e-2), tilts_deg=HINT)
    assert codes(solution) == ["pairs-scatter"]


def test_with_no_uncertainty_and_no_redundancy_none_is_claimed():
    for one in solve(exact_pairs(FIVE, every_pair("ABC"), None), tilts_deg=HINT).results:
        assert np.isnan([one.u_polar_angle_deg, one.u_tilt_deg, one.axial_ratio_min_db]).all()
        assert not one.sense_certain[0]
        assert np.isfinite(one.tilt_deg[0])


def standard(name, u_polar_deg=0.03, u_tilt_deg=0.02):
    figures = (1e9, *FIVE[name], u_polar_deg, u_tilt_deg, np.inf, np.inf)
    return Standard(name, "known.json", *(np.array([one], dtype=float) for one in figures))


def test_one_pair_against_a_standard():
    solution = solve(exact_pairs(FIVE, ["BA"], 1e-3), standards=[standard("A")])
    assert_true(solution)
    assert by_name(solution)["B"].u_tilt_deg[0] == pytest.approx(np.hypot(0.02, np.degrees(1e-3) / 2))
    assert by_name(solution)["B"].budget["standard"][1][0] == pytest.approx(0.02)


def test_two_standards_are_not_taken_as_independent():
    solution = solve(exact_pairs(FIVE, ["AC", "BC"], 1e-6), standards=[standard("A"), standard("B")])
    assert by_name(solution)["C"].u_tilt_deg[0] == pytest.approx(0.02, rel=1e-3)


def test_a_standard_settles_the_root_and_contradicts_a_wrong_hint():
    pairs = exact_pairs(FIVE, every_pair("ABC"))
    assert_true(solve(pairs, sets=["ABC"], standards=[standard("B")]))
    with pytest.raises(PolrangeError, match="disagree: standard B"):
        solve(pairs, standards=[standard("B")], tilts_deg={"A": 0})


def test_noise_beside_a_circular_antenna_is_not_offered_as_a_tilt():
    for seed in range(20):
        settings = faultless_range({"A": (90, 0), "B": (91, 180), "C": (180, 0)}, noise_db=-60, seed=seed)
        pairs = pair_ratios(
            settings, every_pair("ABC"), step_scan(8, 6), frequency_hz=np.linspace(1e9, 2e9, 41)
        )
        solution = solve(pairs, tilts_deg={"A": 0})
        assert np.isnan(by_name(solution)["A"].tilt_deg).mean() > 0.9
        assert solution.warnings[0].startswith("Antenna C (0.00 dB")
        assert "leaves A and B with wide intervals" in solution.warnings[0]


def test_a_pair_that_is_named_as_bad_widens_only_the_sets_that_use_it():
    good = noisy(exact_pairs(FIVE, every_pair("ABCDE"), 1e-3), 1e-3)
    spoilt = [replace(good[0], ratio=good[0].ratio * np.exp(0.1j)), *good[1:]]
    before, after = (solve(pairs, sets=["ABC", "CDE"], tilts_deg=HINT).results for pairs in (good, spoilt))
    assert after[0].u_tilt_deg > 10 * before[0].u_tilt_deg
    assert after[3].u_tilt_deg <= before[3].u_tilt_deg


def test_two_identical_antennas_are_solved_from_one_pair():
    alike = {"A": FIVE["A"], "B": FIVE["A"]}
    solution = solve(exact_pairs(alike, ["AB"], 1e-3), identical=["AB"], tilts_deg=HINT)
    assert_true(solution, alike)
    assert [one.u_tilt_deg[0] for one in solution.results] == pytest.approx([np.degrees(1e-3) / 4] * 2)
    assert codes(solution) == ["identical-assumed"]


def test_no_pair_is_suggested_that_cannot_be_measured():
    bodies = {"B": "horn", "C": "horn"}
    pairs = [
        replace(pair, receive=Antenna(pair.names[1], body=bodies[pair.names[1]]))
        for pair in exact_pairs(FIVE, ["AB", "AC"])
    ]
    with pytest.raises(PolrangeError, match="a third antenna with each of A and B"):
        solve(pairs, tilts_deg=HINT)
    with pytest.raises(PolrangeError, match="B and C cannot face each other"):
        solve(pairs, sets=["ABC"], tilts_deg=HINT)


def spirals(frequency_ghz, turning):
    """The true tilts, and the pairs. The antennas in `turning` turn by 50 deg for each gigahertz."""
    ghz = np.array(frequency_ghz)
    tilts_deg = {name: FIVE[name][1] / 2 + 50 * (ghz - 10) * (name in turning) for name in "ABC"}
    ratios = {name: circular_ratio(FIVE[name][0], 2 * tilt_deg) for name, tilt_deg in tilts_deg.items()}
    return tilts_deg, [
        stated(pair, ratios[pair[0]] * ratios[pair[1]], 1e-4, ghz * 1e9) for pair in every_pair("ABC")
    ]


@pytest.mark.parametrize(
    ("frequency_ghz", "turning", "known"),
    [
        (np.linspace(8, 12, 41), "ABC", 41),
        ([8, 9, 10, 11, 12], "A", 5),
        ([8, 9, 9.8, 10, 10.2, 11, 12], "ABC", 3),
    ],
)
def test_a_hint_at_one_frequency_is_followed_as_far_as_the_steps_allow(frequency_ghz, turning, known):
    tilts_deg, pairs = spirals(frequency_ghz, turning)
    for one in solve(pairs, tilts_deg={"A": {10e9: 80}}).results:
        assert np.isfinite(one.tilt_deg).sum() == known
        assert np.nanmax(abs(wrapped(one.tilt_deg - tilts_deg[one.antenna], 180))) < 1e-6


@pytest.mark.parametrize("frequency_ghz", [np.linspace(8, 12, 41), [9, 10, 11]])
@pytest.mark.parametrize("turning", ["A", "ABC"])
def test_a_plain_hint_on_a_tilt_that_turns_gives_no_tilt(frequency_ghz, turning):
    solution = solve(spirals(frequency_ghz, turning)[1], tilts_deg={"A": 80})
    assert np.isnan([one.tilt_deg for one in solution.results]).all()
    assert codes(solution) == ["no-tilt"]
    assert "=DEG@" in solution.warnings[0]
