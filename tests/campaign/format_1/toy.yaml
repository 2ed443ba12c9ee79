scenario: toy.xosc
parameters:
  Gap:
    range:
    - 20
    - 120
    unit: m
    distribution:
      normal:
        mean: 60
        std: 30
  Speed_kph:
    range:
    - 10
    - 70
  Model:
    values:
    - car
    - truck
    weights:
    - 3
    - 1
  Wet: true
driver: none
simulator:
  name: rig.py:Rig
search:
  budget: 24
constraints:
- Gap > Speed
ground_truth:
  grid: 3
