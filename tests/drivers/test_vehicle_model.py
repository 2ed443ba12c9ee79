import math

import numpy as np
import pytest

import builtin_xml as x
from verify_scenario.drivers.vehicle import Vehicle
from verify_scenario.plugins import (
    Body,
    ClosedLoop,
    Control,
    InputError,
    Lane,
    Observation,
    SimulationError,
)

STEP = 0.05
ALONE = x.scenario({"Ego": x.start(x.in_lane(-1, 10))})  # at most 40 m/s, +5 and -9 m/s²


class Says:
    def __init__(self, answer):
        self.step = answer if callable(answer) else lambda _: answer


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return x.concrete(tmp_path_factory.mktemp("alone"), ALONE, driver="closed-loop")


def seen(speed, requested=None, pose=(0.0, 0.0, 0.0), lane=None):
    ego = Body("Ego", *pose, 0.0, 0.0, 4.6, 1.9, 1.4, 0.0)
    return Observation(1.5, STEP, ego, speed, speed if requested is None else requested, (), lane)


@pytest.mark.parametrize(
    ("speed", "requested", "demand", "after"),
    [
        (10, 10, 2, 10.1),
        (10, 10, 50, 10.25),
        (10, 10, -50, 9.55),
        (39.9, 50, 5, 40),
        (45, 45, 0, 45),  # the scenario's own start is not cut to the top speed
        (0.1, 10, -9, 0),
        (0, 10, -9, 0),
        (0, 0, 2, 0.1),
        (0, -2, -2, -0.1),
        (-2, -2, -50, -2.25),
        (-2, -2, 50, -1.55),
        (-0.1, -2, 9, 0),
        (0.1, -2, -9, 0),
    ],
)
def test_speed_follows_the_demand_within_the_limits(case, speed, requested, demand, after):
    motion = ClosedLoop(Says(demand), case).advance(seen(speed, requested))
    assert motion == (pytest.approx(after), None)


def test_a_rate_limit_ramps_the_brakes(tmp_path):
    xosc = ALONE.replace("maxSpeed=", 'maxDecelerationRate="20" maxSpeed=')
    loop = ClosedLoop(Says(-9), x.concrete(tmp_path, xosc, driver="closed-loop"))
    slowing = [(20 - loop.advance(seen(20)).speed) / STEP for _ in range(11)]
    assert slowing == pytest.approx([1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9])


@pytest.mark.parametrize("speed", [3.0, -3.0])
@pytest.mark.parametrize(("steering", "effective"), [(0.2, 0.2), (-0.3, -0.3), (1.2, 0.5)])
def test_constant_steering_draws_the_bicycle_models_circle(case, speed, steering, effective):
    loop, pose = ClosedLoop(Says(Control(0, steering)), case), (0.0, 0.0, 0.0)
    for _ in range(40):
        pose = loop.advance(seen(speed, pose=pose)).pose
    radius = 2.8 / math.tan(effective)
    angle = speed * 40 * STEP / radius
    expected = radius * math.sin(angle), radius * (1 - math.cos(angle)), angle % math.tau
    assert pose == pytest.approx(expected)


def test_a_reference_point_ahead_of_the_rear_axle_swings_out():
    car = Vehicle(40, 5, 9, 0.5, 2.8, rear_axle=-1.0)
    quarter = car.roll(seen(0).ego, 10 * math.pi / 2, 0.1)
    assert quarter == pytest.approx((9, 11, math.pi / 2))


def test_braking_and_cornering_share_the_grip(case):
    rng = np.random.default_rng(0)
    for speed, demand, steering in rng.uniform([1, -30, -2], [39, 30, 2], (300, 3)):
        motion = ClosedLoop(Says(Control(demand, steering)), case).advance(seen(speed))
        curvature = math.remainder(motion.pose[2], math.tau) / (motion.speed * STEP)
        assert math.hypot((motion.speed - speed) / STEP, curvature * speed**2) <= 9 + 1e-6


@pytest.mark.parametrize("speed", [2.0, 30.0, -2.0])
def test_a_driver_that_lets_go_of_the_wheel_keeps_the_lane(case, speed):
    answers = iter([Control(0, 0.0)])
    loop, pose = ClosedLoop(Says(lambda _: next(answers, 0.0)), case), (0.0, 1.0, 0.0)
    for _ in range(400):
        lane = Lane(-1, pose[1] * np.sign(speed), 0 if speed > 0 else math.pi, 0, 3.5, 0, 0)
        pose = loop.advance(seen(speed, pose=pose, lane=lane)).pose
        assert -1e-3 < pose[1] <= 1
    assert abs(pose[1]) < 0.01


@pytest.mark.parametrize(
    "answer",
    [math.nan, math.inf, None, "1", True, 1j, 10**400, (1, 0), np.ones(2), Control(0, math.nan)],
    ids=lambda answer: repr(answer)[:20],
)
def test_an_answer_that_is_no_finite_number_fails_the_run(case, answer):
    with pytest.raises(SimulationError, match=r"at 1\.5 s the driver returned"):
        ClosedLoop(Says(answer), case).advance(seen(10))


@pytest.mark.parametrize("answer", [np.float32(2), np.int64(2), 2, Control(np.float64(2))])
def test_any_kind_of_real_number_will_do(case, answer):
    assert ClosedLoop(Says(answer), case).advance(seen(10)).speed == pytest.approx(10.1)


@pytest.mark.parametrize("error", [KeyError("radar"), SystemExit("radar")])
def test_a_driver_that_raises_fails_the_run_with_cause_and_place(case, error):
    def fail(_):
        raise error

    with pytest.raises(SimulationError, match=r"radar.*test_vehicle_model\.py:\d+"):
        ClosedLoop(Says(fail), case).advance(seen(10))


def test_a_driver_is_closed_once(case):
    driver, closed = Says(0), []
    driver.close = lambda: closed.append(True)
    loop = ClosedLoop(driver, case)
    loop.close()
    loop.close()
    assert closed == [True]


def test_only_a_vehicle_can_be_driven(tmp_path):
    xosc = x.scenario({"Walker": x.start(x.in_lane(-1, 10), 1)})
    with pytest.raises(InputError, match="'Walker' is not a <Vehicle>"):
        ClosedLoop(Says(0), x.concrete(tmp_path, xosc, driver="closed-loop", ego="Walker"))
