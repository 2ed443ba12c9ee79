"""Random highway scenarios, in which actions interrupt and wait for each other."""

import random
import re

import builtin_xml as x
from builtin_cases import Case

CARS = ("Ego", "A", "B")


def random_case(seed):
    rng = random.Random(seed)

    def between(low, high):
        return round(rng.uniform(low, high), 3)

    def dynamics(**ranges):
        dimension = rng.choice(list(ranges))
        shape = rng.choice(["linear", "cubic", "sinusoidal"] * 3 + ["step"])
        return {"shape": shape, dimension: between(*ranges[dimension])}

    def action(other):
        pace = dynamics(time=(0.5, 5), rate=(1, 12), distance=(10, 80))
        sideways = dynamics(time=(1, 5), rate=(0.5, 3), distance=(20, 80))
        ahead = x.position("RelativeLane", entityRef=other, dLane=0, ds=between(0, 20))
        further = x.position("RelativeLane", entityRef=other, dLane=0, ds=between(40, 70), offset=1)
        return rng.choice(
            [
                x.speed(between(2, 25), **pace),
                x.speed(between(2, 25), **pace),
                x.speed(between(0, 2), of=other, continuous=rng.random() < 0.3, **pace),
                x.lane_change(rng.choice([-1, -2, -3]), offset=between(-0.5, 0.5), **sideways),
                x.lane_change(0, of=other, **sideways),
                x.lane_offset(between(-1.5, 1.5), sideways["shape"], limit=between(0.3, 2)),
                x.teleport(ahead),
                x.follow(ahead, further, times=rng.choice([None, [0, between(2, 4)]])),
                x.profile((between(1, 3), between(5, 20)), (between(1, 3), between(5, 20))),
            ]
        )

    def condition(car, other, earlier):
        how = {"edge": rng.choice(["none"] * 3 + ["rising"]), "delay": rng.choice([0, 0, 0.52])}
        rule = {"rule": rng.choice(["lessThan", "greaterThan"]), **how}
        gap = {
            "entityRef": other,
            "freespace": rng.random() < 0.5,
            "relativeDistanceType": rng.choice(["longitudinal", "euclidianDistance"]),
            "coordinateSystem": rng.choice(["entity", "road"]),
        }
        options = [
            x.after(between(0, 6), **how),
            x.after(between(0, 6), **how),
            x.when(car, "Speed", value=between(5, 20), **rule),
            x.when(car, "RelativeDistance", value=between(5, 40), **gap, **rule),
            x.when(car, "TimeHeadway", value=between(0.3, 3), **gap, **rule),
        ]
        if earlier:
            wanted = rng.choice(["completeState", "endTransition", "runningState"])
            options += [x.state(rng.choice(earlier), wanted, **how)] * 2
        return rng.choice(options)

    names, groups = [], []
    for car in CARS:
        events = []
        for index in range(3):
            other = rng.choice([name for name in CARS if name != car])
            actions = [action(other) for _ in range(rng.choice([1, 1, 2]))]
            # The second time round, esmini takes the seconds of a speed change for its metres,
            # and follows a relative polyline where it lay the first time.
            repeats = rng.random() < 0.25 and not re.search('"distance"|Polyline', "".join(actions))
            events.append(
                x.event(
                    [condition(car, other, names) for _ in range(rng.choice([1, 1, 2]))],
                    *actions,
                    name=f"{car}Event{index}",
                    priority=rng.choice(["override", "parallel", "skip"]),
                    runs=2 if repeats else 1,
                )
            )
            names.append(f"{car}Event{index}")
        groups.append(x.group(car, *events))
    init = {
        car: x.start(x.in_lane(rng.choice([-1, -2, -3]), between(10, 70)), between(8, 22))
        for car in CARS
    }
    return Case(x.scenario(init, *groups), rng.choice([x.STRAIGHT, x.WINDING]))
