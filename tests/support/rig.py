"""A stand-in for someone's simulator: `rig.py PARAMETERS OUTPUT [FAULT]`."""

import json
import os
import signal
import sys
from pathlib import Path


def trace(gap, lead_speed):
    """The ego at 20 m/s behind another car, for 4 s."""
    lines = ["time,entity,x,y,heading,vx,vy,length,width,center_x,center_y"]
    for step in range(81):
        time = step / 20
        for name, start, speed in (("Ego", 10, 20), ("Lead", 14.6 + gap, lead_speed)):
            lines.append(f"{time},{name},{start + speed * time},-1.75,0,{speed},0,4.6,1.9,1.4,0")
    return "\n".join([*lines, ""])


def main(parameters, output, fault=""):
    text = trace(json.loads(Path(parameters).read_text())["Gap"], 10)
    lines = text.splitlines(keepends=True)
    written = {
        "half the bytes": text[: len(text) // 2],
        "half the steps": "".join(lines[:81]),
        "nan": text.replace("2.0,Ego,50.0", "2.0,Ego,nan"),
        "empty": "",
    }.get(fault, text)
    if fault != "nothing":
        Path(output).write_text(written)
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGTERM)
    if fault in ("exit", "complain"):
        print("ERROR: no licence left", file=sys.stderr)
    return 7 if fault == "exit" else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
