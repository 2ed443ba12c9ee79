import json

import numpy as np
import pytest

from made_up import ball, campaign, cube, listed, real, whole
from verify_scenario.analysis.compare import compare
from verify_scenario.errors import InputError

KEPT, OLD, NEW = [0.2, 0.2], [0.8, 0.2], [0.5, 0.8]


def discs(*centres, radius=0.15):
    return lambda x: np.min([ball(x, centre, radius) for centre in centres], axis=0)


@pytest.fixture
def run(tmp_path_factory):
    def run(f, parameters=None, **options):
        options = {"searched": 400, "audited": 0} | options
        return campaign(tmp_path_factory.mktemp("run"), parameters or cube(2), f, **options).record

    return run


def lie_in(cases, centre):
    return all(ball(np.array([case.sample.point]), centre, 0.15)[0] < 0.5 for case in cases)


def test_what_moved_is_told_apart_without_a_shared_point(run):
    found = compare(run(discs(KEPT, OLD), seed=1), run(discs(KEPT, NEW), seed=2))
    assert found.regressed
    assert len(found.became_critical) > 15 and lie_in(found.became_critical, NEW)
    assert len(found.fixed) > 15 and lie_in(found.fixed, OLD)
    assert len(found.still_critical) > 15 and lie_in(found.still_critical, KEPT)
    plain = json.loads(json.dumps(found.to_json(), allow_nan=False))
    assert plain["counts"]["fixed"] == len(found.fixed)
    assert f"Fixed: {len(found.fixed)} cases." in found.describe()


@pytest.mark.parametrize(
    ("dimension", "method"), [(2, "lambda-edge"), (2, "random"), (4, "lambda")]
)
def test_the_same_stack_with_another_seed_has_not_changed(run, dimension, method):
    a, b = (
        run(discs(KEPT, NEW), cube(dimension), method=method, seed=seed, searched=240)
        for seed in (1, 2)
    )
    found = compare(a, b)
    assert found.still_critical and not found.became_critical and not found.fixed


def test_a_region_that_the_other_run_stepped_over_is_unsampled_not_fixed(run):
    points = np.random.default_rng(0).random((600, 2))
    elsewhere = points[ball(points, OLD, 0.16) > 0.5]
    a, b = run(discs(KEPT, OLD), searched=points), run(discs(KEPT, OLD), searched=elsewhere)
    for found in (compare(a, b), compare(b, a)):
        assert not found.fixed and not found.regressed
        assert len(found.unsampled) > 20 and lie_in(found.unsampled, OLD)


def test_a_failed_run_fixes_nothing(run):
    broken = run(lambda x: np.where(discs(OLD)(x) < 0.5, np.nan, 3.0))
    found = compare(run(discs(OLD)), broken)
    assert found.unsampled and not found.fixed
    assert any("of B failed" in line for line in found.describe())


def test_shared_points_are_matched_by_value_whatever_their_order(run):
    a = run(lambda x: 1.0 * (x[:, 1] != 0), [whole("n", 1, 3), listed("m", ["car", "bus"])])
    b = run(lambda x: 1.0 * (x[:, 1] != 3), [listed("m", ["bus", "car"]), whole("n", 1, 3)])
    found = compare(a, b)
    assert [dict(case.sample.parameters) for case in found.became_critical] == [
        {"m": "bus", "n": 3}
    ]
    assert sorted(case.sample.parameters["n"] for case in found.fixed) == [1, 2]
    assert all(case.same_point for case in (*found.fixed, *found.still_critical))


def test_what_a_narrower_range_leaves_out_is_not_fixed(run):
    found = compare(run(discs(OLD)), run(discs(OLD), [real("a", 0, 0.6), real("b")]))
    assert found.unsampled and not found.fixed
    assert any("differ in: parameter ranges" in line for line in found.describe())


def test_other_parameters_or_another_criterion_are_refused(run):
    a = run(discs(OLD), searched=5)
    with pytest.raises(InputError, match="different parameters"):
        compare(a, run(discs(OLD), cube(3), searched=5))
    with pytest.raises(InputError, match="different criteria"):
        compare(a, run(discs(OLD), searched=5, critical="min_ttc < 1"))
