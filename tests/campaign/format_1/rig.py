"""The toy scenario in closed form. The stored campaign holds this file's hash, so it stays."""

from verify_scenario.plugins import Connection, Outcome, Simulator, Trace


class Rig(Simulator, Connection):
    def version(self):
        return "1"

    def connect(self):
        return self

    def run(self, scenario, driver):
        gap, speed = scenario.parameters["Gap"], scenario.parameters["Speed"]
        rows = []
        for t in (0.0, 1.0, 2.0):
            rows.append((t, "Ego", min(speed * t, gap - 4), 0, 0, speed, 0, 4, 2, 0, 0))
            rows.append((t, "Lead", gap, 0, 0, 0, 0, 4, 2, 0, 0))
        return Outcome(Trace.from_rows(rows))
