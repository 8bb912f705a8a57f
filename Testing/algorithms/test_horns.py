import numpy as np
import pytest

from NeoSegLib.algorithms.anatomy.horns import name_horns
from NeoSegLib.core.labels import CORTEX, LATERAL_VENTRICLE, OUTER_CSF, WHITE_MATTER


@pytest.mark.parametrize(
    ("pool", "is_horn"),
    [
        pytest.param(np.s_[20:26, 14:20, 10:16], True, id="joined"),
        pytest.param(np.s_[20:26, 13:19, 10:16], True, id="pinched off"),
        pytest.param(np.s_[20:26, 8:14, 10:16], False, id="far away"),
        pytest.param(np.s_[18:30, 18:20, 6:20], False, id="a sulcus"),
        pytest.param(np.s_[20:26, 3:20, 10:16], False, id="a cistern"),
        pytest.param(np.s_[8:20, 20:26, 10:16], False, id="a cavum"),
    ],
)
def test_only_an_enclosed_pool_beside_the_ventricle_is_its_horn(pool, is_horn):
    csf_names, mask = np.zeros((40, 40, 30), np.uint8), np.pad(np.ones((34, 34, 24), bool), 3)
    csf_names[20:26, 20:30, 10:16], csf_names[pool] = LATERAL_VENTRICLE, OUTER_CSF
    grey_names = np.full_like(csf_names, CORTEX)
    name_horns(grey_names, csf_names, csf_names > 0, mask, np.indices(mask.shape)[0] - 10.0, 1.0)
    assert set(csf_names[pool].ravel()) == {LATERAL_VENTRICLE if is_horn else OUTER_CSF}
    assert (grey_names[26, 16, 12], grey_names[27, 16, 12]) == (WHITE_MATTER if is_horn else CORTEX, CORTEX)
