import numpy as np
from observer_rig import rig
from scipy.linalg import solve_discrete_are


def test_on_a_linear_plant_the_covariance_is_the_riccati_solution():
    noise, hidden_noise, dt = 1e-3, 0.05, 1e-3
    measured_bandwidth, unknown_bandwidth, fault_bandwidth = 5.0, 20.0, 30.0
    chain = rig("plant=chain", "observer=ekf")
    state = chain.play(
        sensor_noise=noise,
        hidden_noise=hidden_noise,
        measured_bandwidth=measured_bandwidth,
        unknown_bandwidth=unknown_bandwidth,
        fault_bandwidth=fault_bandwidth,
    ).state

    # The chain's five states, then θ and the two faults.
    slopes = np.zeros((8, 8))
    slopes[:5] = [
        [-2, 0, 0, 0, 0, 1, 0, 0],
        [1, -3, 0, 0, 2, 0, 0, 1],
        [0, 1, -2, 0, 0, 0, 2, 0.5],
        [0, 0, 1, -1, 1, 0, 0, 0],
        [0, 0, 0, 0, -1, 0.5, 0, 0],
    ]
    bandwidths = np.array([unknown_bandwidth, fault_bandwidth, fault_bandwidth])
    walks = [
        *[dt * (noise * measured_bandwidth) ** 2] * 4,
        (hidden_noise * 0.8 * chain.values.initial_state[4]) ** 2,
        *dt * (noise * bandwidths**2 / np.linalg.norm(slopes[:4, 5:], axis=0)) ** 2,
    ]
    expected = solve_discrete_are(
        (np.eye(8) + dt * slopes).T, np.eye(8, 4), dt * np.diag(walks), noise**2 * np.eye(4)
    )

    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    lower = np.tril_indices(8)
    found = np.concatenate(state.covariance)
    np.testing.assert_allclose(found / scale[lower], (expected / scale)[lower], atol=1e-6)
