"""A simulator of the toy scenario in closed form, which misbehaves on request."""

import ctypes
import os
import subprocess
import sys
import time

from verify_scenario.plugins import Connection, Outcome, SimulationError, Simulator, Trace

_LEAKED = []


class Rig(Simulator, Connection):
    def __init__(self, log="", crash=0, hang=0, pause=0.0, leak_mb=0, needs="", nan=False):
        self.log, self.crash, self.hang, self.pause = log, crash, hang, pause
        self.leak_mb, self.needs, self.nan = leak_mb, needs, nan

    def version(self):
        return os.environ.get("TOY_RIG_VERSION", "1")

    def connect(self):
        return self

    def run(self, scenario, driver):
        gap, speed = scenario.parameters["Gap"], scenario.parameters["Speed"]
        lot = int(gap) * 37 % 100  # scatters the per cent of a range of 100 m
        print(f"rig at {gap!r}")
        if self.needs and not os.path.exists(self.needs):
            raise SimulationError("no licence")
        if lot < self.crash:
            ctypes.string_at(0)
        if lot >= 100 - self.hang:
            sleeper = [sys.executable, "-c", "import time; time.sleep(300)"]
            self.note(subprocess.Popen(sleeper, start_new_session=True).pid, "hang", "hang")
            time.sleep(300)
        _LEAKED.append(b"x" * (self.leak_mb << 20))
        time.sleep(self.pause)
        rows = []
        for t in (0.0, 1.0, 2.0):
            x = float("nan") if self.nan else min(speed * t, gap - 4)
            rows.append((t, "Ego", x, 0, 0, speed, 0, 4, 2, 0, 0))
            rows.append((t, "Lead", gap, 0, 0, 0, 0, 4, 2, 0, 0))
        self.note(os.getpid(), gap, speed)
        return Outcome(Trace.from_rows(rows))

    def note(self, *words):
        if self.log:
            with open(self.log, "a") as log:
                log.write(" ".join(map(str, words)) + "\n")
