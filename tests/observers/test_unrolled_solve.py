import numpy as np
import pytest

from study.maths import as_matrix, least_squares, solve


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_solve_agrees_with_lapack_in_every_lane(size):
    random = np.random.default_rng(size)
    matrices, vectors = random.normal(size=(size, size, 50)), random.normal(size=(size, 50))
    if size > 1:
        matrices[0, 0, ::2] = 0.0
    expected = np.linalg.solve(matrices.transpose(2, 0, 1), vectors.T[..., None])[..., 0].T
    np.testing.assert_allclose(solve(tuple(map(tuple, matrices)), tuple(vectors)), expected)


def test_least_squares_gives_zero_for_what_has_no_effect():
    matrix = as_matrix(np.array([[0.0, 2e-6], [0.0, 4e-6]]))
    np.testing.assert_allclose(least_squares(matrix, (6e-6, 12e-6)), (0.0, 3.0))
