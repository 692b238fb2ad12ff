"""What was pickled under each format version opens, and means what it did.

Each file was written by the classes of that version, and holds the objects of `made`.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import boxspline as bs

RANDOM = np.random.default_rng(1)
IMAGE, VOLUME, LINE = RANDOM.random((5, 6)), RANDOM.random((4, 5, 6)), RANDOM.random(3)


def made():
    return {
        "ellipses": bs.Ellipses(np.linspace(2, 4, 6), 1.5, 0.3),
        "ellipsoids": bs.Ellipsoids(3, 1, (1, 2, 0)),
        "prepared": bs.prepare((5, 6), np.linspace(0.3, 2, 6), exact_variance=True),
        "bins": bs.Bins.around(np.array([1.0, 2, 4])),
        "sphere": bs.Sphere(np.array([0.0, 10, 20]), 5.0, radius=100.0),
    }


USES = {
    "ellipses": lambda sigma: bs.blur(IMAGE, sigma),
    "ellipsoids": lambda sigma: bs.blur(VOLUME, sigma, axes=(0, 1, 2)),
    "prepared": lambda sigma: bs.blur(IMAGE, sigma, exact_variance=True),
    "bins": lambda where: bs.smooth(LINE, where, 1),
    "sphere": lambda where: bs.smooth(LINE, where, 15),
}


@pytest.mark.parametrize(("version", "count"), [(1, 1), (2, 3), (3, 5)])
def test_every_format_opens(version, count):
    stored = pickle.loads((Path(__file__).parent / "pickles" / f"{version}.pickle").read_bytes())
    assert list(stored) == list(USES)[:count]
    for name, old in stored.items():
        new = made()[name]
        assert type(old) is type(new)
        assert_allclose(USES[name](old), USES[name](new), rtol=1e-12)
        assert_allclose(USES[name](pickle.loads(pickle.dumps(old))), USES[name](new), rtol=1e-12)
