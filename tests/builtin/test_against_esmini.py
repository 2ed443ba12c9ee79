import json
import math

import numpy as np
import pytest
from lxml import etree

from builtin_cases import CASES, RECORDING, digest
from builtin_random import random_case
from compare_simulators import Pair, alks_templates, alks_values, deviation
from verify_builtin import BuiltinSimulator
from verify_builtin.vocabulary import FORMS
from verify_esmini import EsminiSimulator
from verify_scenario.openscenario.template import Template

RECORDED = json.loads(RECORDING.read_text())


@pytest.fixture
def esmini(esmini_home):
    """The fine points of these cases differ from one major version of esmini to the next."""
    simulator = EsminiSimulator()
    if simulator.version().split(".")[0] != RECORDED["esmini"].split(".")[0]:
        pytest.skip(f"the built-in simulator follows esmini {RECORDED['esmini']}")
    return simulator


@pytest.mark.parametrize("name", CASES)
def test_motion_is_what_was_recorded_from_esmini(name, tmp_path):
    ours, theirs = digest(CASES[name].play(tmp_path, BuiltinSimulator())), RECORDED[name]
    assert ours["steps"] == theirs["steps"]
    assert ours["poses"].keys() == theirs["poses"].keys()
    for entity, poses in theirs["poses"].items():
        for own, pose in zip(ours["poses"][entity], poses, strict=True):
            assert (own is None) == (pose is None), entity
            if pose:
                assert math.dist(own[:2], pose[:2]) < 0.02, entity
                assert abs(math.remainder(own[2] - pose[2], math.tau)) < 0.005, entity


@pytest.mark.parametrize("name", CASES)
def test_every_step_is_as_in_esmini(name, esmini, tmp_path):
    ours, theirs = (CASES[name].play(tmp_path, each) for each in (BuiltinSimulator(), esmini))
    assert deviation(ours, theirs) < 0.02
    order = [theirs.entities.index(entity) for entity in ours.entities]
    apart = (ours.states - theirs.states[:, order])[ours.present]
    assert np.abs(np.sin(apart[:, 2] / 2)).max() < 0.005
    assert np.abs(apart[:, 3:5]).max() < 0.3  # a centimetre in one step is 0.2 m/s
    assert np.abs(apart[:, 5:]).max() < 1e-6


@pytest.mark.parametrize("seed", range(25))
def test_random_storyboards_play_as_in_esmini(seed, esmini, tmp_path):
    traces = (random_case(seed).play(tmp_path, each) for each in (BuiltinSimulator(), esmini))
    assert deviation(*traces) < 0.25


@pytest.mark.parametrize("index", range(15))
def test_alks_positions_agree_within_a_quarter_metre(index, data_dir, esmini_home, tmp_path):
    path = alks_templates(data_dir)[index]
    pair = Pair(Template(path), "none", tmp_path)
    # Each template is drawn on another road, where it leaves the road open.
    *_, drawn = alks_values(path, np.random.default_rng(index), 1 + index % 6)
    for values in ({}, drawn):
        assert deviation(*pair.traces(values)) < 0.25, values


def test_every_supported_element_is_in_a_case():
    documents = (case.xosc for case in CASES.values() if hasattr(case, "xosc"))
    used = {element.tag for text in documents for element in etree.fromstring(text).iter()}
    assert set(FORMS) - used == {"TrafficSignals"}  # which is supported only when it is empty
