"""Files that version 0.1.0 wrote, in `released/`, open whole."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import exotic_minmax as em

RELEASED = Path(__file__).parent / "released"


def smooth(c, t):
    """Version 0.1 traced logaddexp and log1p through exp and log, so its digest differs."""
    return np.logaddexp(c[0] - t, t * c[1] - c[0]) + np.log1p(c[1] ** 2) + abs(c[1] - t)


def test_a_result_opens_and_is_verified():
    text = (RELEASED / "traced.json").read_text()
    result = em.Result.from_json(text)
    assert json.loads(result.to_json()).items() >= json.loads(text).items()
    assert em.verify(em.Problem(smooth, em.Box(-5, 5, size=2), (0, 1)), result)


def test_a_traced_checkpoint_resumes_and_the_original_is_kept(tmp_path):
    path = Path(shutil.copy(RELEASED / "traced.checkpoint", tmp_path))
    with pytest.warns(UserWarning, match="version 0.1"):
        result = em.minimax(smooth, em.Box(-5, 5, size=2), (0, 1), checkpoint=path)
    assert result.status == "optimal" and result.details["resumed_scenarios"] > 0
    assert result.value == pytest.approx(json.loads((RELEASED / "traced.json").read_text())["value"])
    assert Path(f"{path}.0.1").read_bytes() == (RELEASED / "traced.checkpoint").read_bytes()


@pytest.mark.parametrize(("size", "Y"), [(3, (0, 1)), (2, (2, 3))])
def test_a_checkpoint_that_does_not_fit_is_refused(tmp_path, size, Y):
    path = Path(shutil.copy(RELEASED / "traced.checkpoint", tmp_path))
    with pytest.raises(em.InputError, match="another problem"):
        em.minimax(smooth, em.Box(-5, 5, size=size), Y, checkpoint=path)
    assert path.read_bytes() == (RELEASED / "traced.checkpoint").read_bytes()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_function_that_was_a_black_box_keeps_its_values(tmp_path):
    path = shutil.copy(RELEASED / "black_box.checkpoint", tmp_path)
    result = em.minimax(lambda c, t: abs(math.exp(t) - c - t), (-5, 5), (0, 1), checkpoint=path)
    assert result.details["resumed_evaluations"] > 50  # of 60 calls
    assert result.value == pytest.approx((math.e - 2) / 2, abs=1e-6)
