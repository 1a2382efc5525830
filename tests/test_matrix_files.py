import io

import numpy as np
import pytest
from pytest import approx
from scipy.io import savemat

from networks import SMALL, SMALL_MARGIN
from relayselect import InvalidInputError, select
from relayselect.files.array_files import load_arrays
from relayselect.files.hop_matrices import MatrixOptions, Scale, request_in

HOPS = [np.array(hop) for hop in SMALL["gains"]]
STACK = np.random.default_rng(0).exponential(10, (12, 2, 2))


def cell(hops):
    array = np.empty(len(hops), object)
    array[:] = hops
    return array


def npz(*arrays, **named):
    file = io.BytesIO()
    np.savez(file, *arrays, **named)
    return file.getvalue()


def mat(**named):
    file = io.BytesIO()
    savemat(file, named)
    return file.getvalue()


def read(data, **options):
    return request_in(load_arrays(data), MatrixOptions(**options), [])


@pytest.mark.parametrize(
    "data",
    [
        npz(*HOPS),
        npz(*HOPS, thresholds_db=[3, 3], comment="spring survey"),
        npz(hop2=HOPS[2], hop0=HOPS[0], hop1=HOPS[1]),
        npz(*(np.sqrt(hop) * np.exp(1j * hop) for hop in HOPS)),
        mat(H=cell(HOPS), thresholds_db=3, interference=True, algorithm="trellis"),
        mat(gains_db=cell([10 * np.log10(hop) for hop in HOPS]), other=cell(HOPS)),
        mat(G1=HOPS[0], G2=HOPS[1], G3=HOPS[2]),
    ],
    ids=range(7),
)
def test_a_matrix_per_hop(data):
    assert select(**{"thresholds_db": 3} | read(data)).margin == approx(SMALL_MARGIN)


def test_numbered_matrices_are_in_numeric_order():
    assert np.array_equal(read(npz(*STACK))["gains"], STACK)


def test_the_hop_axis_is_found_or_must_be_stated():
    assert np.array_equal(read(npz(STACK))["gains"], STACK)
    assert np.array_equal(read(mat(G=np.moveaxis(STACK, 0, 2)))["gains"], STACK)
    cube = mat(G=np.moveaxis(STACK[:2], 0, 2))
    assert np.array_equal(read(cube, hop_axis=2)["gains"], STACK[:2])
    with pytest.raises(InvalidInputError, match="--hop-axis"):
        read(cube)


def test_flags_choose_the_variable_and_the_unit():
    assert np.array_equal(read(npz(a=STACK, b=-STACK), variable="b", unit=Scale.DB)["gains_db"], -STACK)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npz(cell(HOPS)), "pickled objects, which are never loaded"),
        (npz(a=STACK, b=STACK), "--variable"),
        (npz(-STACK), "--unit db"),
        (npz(np.ones((2, 3, 4))), "a matrix per hop"),
        (mat(G=cell(["a", "b"])), "numeric matrix"),
        (npz(*HOPS)[:100], "damaged"),
        (mat(G=STACK)[:200], "damaged"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=range(8),
)
def test_a_doubtful_file_is_refused_with_the_cure(data, message):
    with pytest.raises(InvalidInputError, match=message):
        read(data)
