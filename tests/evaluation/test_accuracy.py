"""Guards against lost accuracy, with room for the chance in so few trials.

benches/accuracy.py measures the targets themselves.
"""

import pytest

from caim.evaluation import Setting, evaluate, sweep


@pytest.mark.parametrize(
    ("setting", "trials", "ratio"),
    [
        (Setting(), 300, 0.95),
        (Setting(bearings="circle"), 300, 1.0),
        (Setting(elements=32, snr=-5), 300, 1.0),
        (Setting(blocked=2), 150, 0.45),
        (Setting(subcarriers=1), 300, 1.1),
        (Setting(task="position", blocked=2), 150, 0.7),
    ],
)
def test_caim_beats_summed_beams_with_honest_error_bars(setting, trials, ratio):
    summary = evaluate(setting, trials=trials, seed=1).summary(setting, "caim")
    assert summary.ratio < ratio
    assert 0.89 <= summary.coverage <= 0.99
    assert summary.clear_named < 0.15
    if setting.blocked:
        assert summary.blocked_named > 0.6


@pytest.mark.parametrize("task", ["bearing", "position"])
def test_without_a_direct_path_the_answer_and_its_error_bar_still_hold(task):
    setting = Setting(task=task, scenario="B3-NLoS")
    summary = evaluate(setting, trials=80, seed=1).summary(setting, "caim")
    assert summary.ratio < 1.05
    assert summary.coverage > 0.82


def test_error_falls_as_arrays_are_added():
    found = evaluate(sweep(arrays=[1, 3, 10]), "caim", trials=120, seed=1)
    one, three, ten = (summary.median for summary in found.summaries())
    assert one > 1.3 * three > 1.3**2 * ten
