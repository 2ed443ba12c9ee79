import math

import numpy as np
import pytest

import builtin_xml as x
from verify_scenario.drivers.evasive import EvasiveDriver
from verify_scenario.drivers.reference import ReferenceDriver
from verify_scenario.metrics.ttc import MinTTC
from verify_scenario.plugins import InputError
from verify_scenario.testing import DriverContract

BEND = x.network(x.road((400, -0.004, -0.004)))


class TestContract(DriverContract):
    @pytest.fixture(params=[ReferenceDriver, EvasiveDriver])
    def new_driver(self, request):
        return request.param


def drive(folder, driver, *parts, xodr=x.STRAIGHT, speed=20, seconds=12, **others):
    init = {"Ego": x.start(x.in_lane(-2, 30), speed)}
    init |= {name: x.start(x.in_lane(lane, s), v) for name, (lane, s, v) in others.items()}
    return x.play(folder, x.scenario(init, *parts, until=x.after(seconds)), xodr, driver).trace


def speeds(trace):
    return np.hypot(x.column(trace, "Ego", "vx"), x.column(trace, "Ego", "vy"))


@pytest.mark.parametrize("xodr", [x.STRAIGHT, BEND], ids=["straight", "bend"])
@pytest.mark.parametrize("driver", [ReferenceDriver, EvasiveDriver])
def test_traffic_in_other_lanes_is_no_reason_to_brake(tmp_path, driver, xodr):
    others = {"Parked": (-1, 120, 0), "Slow": (-3, 70, 12), "Oncoming": (1, 350, 20)}
    trace = drive(tmp_path, driver(), xodr=xodr, **others)
    assert speeds(trace) == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize("xodr", [x.STRAIGHT, BEND], ids=["straight", "bend"])
def test_it_comes_to_rest_behind_a_standing_car(tmp_path, xodr):
    trace = drive(tmp_path, ReferenceDriver(), xodr=xodr, seconds=25, Lead=(-2, 170, 0))
    gap = math.dist(*trace.states[-1, :, :2]) - 4.6
    assert speeds(trace)[-1] == 0 and 2.5 <= gap <= 3.6


def test_it_settles_at_its_time_gap(tmp_path):
    trace = drive(tmp_path, ReferenceDriver(), seconds=28, Lead=(-2, 90, 10))
    assert math.dist(*trace.states[-1, :, :2]) - 4.6 == pytest.approx(2.5 + 1.2 * 10, abs=0.1)


@pytest.mark.parametrize("delay", [0.0, 0.5, 1.0])
def test_emergency_braking_starts_after_the_delay_and_ramps_to_its_limit(tmp_path, delay):
    trace = drive(tmp_path, ReferenceDriver(reaction_time=delay), Lead=(-2, 85, 0))
    braking = -np.diff(speeds(trace))[:30] / 0.05
    assert braking == pytest.approx(np.clip(25 * (trace.time[1:31] - delay), 0, 8), abs=1e-6)


def test_it_cannot_undo_physics(tmp_path):
    assert MinTTC()(drive(tmp_path, ReferenceDriver(), Lead=(-2, 60, 0)), "Ego") == 0


@pytest.mark.parametrize("xodr", [x.STRAIGHT, BEND], ids=["straight", "bend"])
def test_the_evasive_driver_passes_a_standing_car(tmp_path, xodr):
    trace = drive(tmp_path, EvasiveDriver(), xodr=xodr, seconds=15, Lead=(-2, 140, 0))
    alone = x.scenario({"Ego": x.start(x.in_lane(-1, 30))}, until=x.after(18))
    left_lane = x.play(tmp_path, alone, xodr, step=0.002).trace.states[:, 0, :2]
    end = trace.states[-1, trace.entities.index("Ego"), :2]
    assert np.hypot(*(left_lane - end).T).min() < 0.1
    assert MinTTC()(trace, "Ego") > 1.5 and speeds(trace).min() > 12


def test_it_goes_right_where_a_faster_car_comes_up_on_the_left(tmp_path):
    trace = drive(tmp_path, EvasiveDriver(), Lead=(-2, 130, 0), Fast=(-1, 5, 28))
    assert x.column(trace, "Ego", "y")[-1] == pytest.approx(-8.75, abs=0.1)


def test_it_brakes_like_the_reference_driver_where_no_lane_is_free(tmp_path):
    wall = {f"Car{-lane}": (lane, 140, 0) for lane in (-1, -2, -3)}
    evasive, reference = (drive(tmp_path, d(), **wall) for d in (EvasiveDriver, ReferenceDriver))
    assert np.array_equal(evasive.states, reference.states)


@pytest.mark.parametrize("value", [-1, 0, math.nan, "fast", True, None])
@pytest.mark.parametrize(
    ("driver", "option"), [(ReferenceDriver, "max_deceleration"), (EvasiveDriver, "evade_ttc")]
)
def test_a_senseless_option_is_refused_by_name(driver, option, value):
    with pytest.raises(InputError, match=option):
        driver(**{option: value})
