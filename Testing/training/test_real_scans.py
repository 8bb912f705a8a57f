"""Self-training, with a simulated newborn in the place of a real one."""

import numpy as np
import pytest

from NeoSegLib.algorithms.network.inputs import CHANNEL_OF
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.labels import CORTEX, WHITE_MATTER
from NeoSegLib.core.volume import Grid
from Training.examples import draw_real_example
from Training.real_scans import cut_out, prepared_scans


def test_white_matter_takes_another_ages_brightness_and_the_tested_child_is_never_read(t2, t2_file, tmp_path):
    (tmp_path / "00m_T2w.nii.gz").write_bytes(t2_file.read_bytes())
    (tmp_path / "06m_T2w.nii.gz").write_bytes(b"not an image")
    (scan,) = prepared_scans(tmp_path, tmp_path / "work")
    grid = Grid((48, 64, 32), np.array([[2.0, 0, 0, -48], [0, 2, 0, -80], [0, 0, 2, 0], [0, 0, 0, 1]]))

    def contrast(months):
        images, shares = cut_out(scan, grid, months, np.random.default_rng(0))
        white, cortex = (np.median(images[Weighting.T2][shares[CHANNEL_OF[x]] > 0.8]) for x in (WHITE_MATTER, CORTEX))
        return white / cortex

    white, cortex = (np.median(t2.image.data[t2.truth.data == code]) for code in (WHITE_MATTER, CORTEX))
    assert contrast(None) == pytest.approx(white / cortex, abs=0.04)
    assert contrast(24) < 0.9
    assert contrast(7.5) == pytest.approx(1, abs=0.1)
    example = draw_real_example([scan], (16, 24, 16), np.random.default_rng(1))
    np.testing.assert_allclose(example.shares.sum(axis=0), 1, atol=1e-4)
    assert np.isfinite(example.images).all()
