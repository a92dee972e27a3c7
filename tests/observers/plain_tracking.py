"""The equations of docs/tracking-method.md in plain NumPy, for one linear plant with one fault.

Its vector is (x1, x2, fault, disturbance of u, bias of x2, noise of x1, noise of x2).
"""

from types import SimpleNamespace

import numpy as np
from scipy.special import expit

DT, N, RESPONSE = 0.01, 4, 6.0
A, B, E = np.array([[-1.0, 0], [1, -0.5]]), np.array([1.0, 0]), np.array([0, 1.0])
WHITE, THRESHOLD, USUAL = 0.01, 0.1, 0.3
DEVIATIONS = np.array([0, 0.02, 0.05 / np.sqrt(3), WHITE, 0.02])
TIMES = np.array([np.inf, 1.0, np.inf, 0.05 * RESPONSE, 0.5])
MARKOV, TOLD = [3, 5, 6], np.array([True, False, True])
C = np.array([[1.0, 0, 0, 0, 0, 1, 0], [0, 1, 0, 0, 1, 0, 1]])
PUSH = DT * (np.eye(2) + DT / 2 * A)  # the midpoint rule
F = np.eye(7)
F[:2, :4] += PUSH @ np.column_stack([A, E, B])
H = C @ sum(np.linalg.matrix_power(F, k) for k in range(N)) / N


def evidence(d, c, fault):
    """Of a jump, where the estimate of the fault is as given."""
    size, least = d / (1 + c), THRESHOLD / USUAL * (abs(fault) <= THRESHOLD)
    beyond = expit(1.702 * np.sqrt(1 + c) * (np.array([size, -size]) - least)).sum()
    return (d * size - np.log(1 + c)) / 2 + np.log(0.03 + 0.97 * beyond)


def chi_square(value, variance):
    return np.minimum(value**2 / variance, 9)


def candidate(size=USUAL):
    return SimpleNamespace(mu=size * np.eye(7)[2], d=0.0, c=0.0)


class Noise:
    def __init__(self):
        self.white, self.averaging = np.full(2, WHITE**2), np.ones(2)
        self.steady, self.transient, self.blocks = np.zeros(2), np.ones(2), 0
        self.level = self.level_0 = DEVIATIONS[1:][[0, 2, 3]] ** 2
        self.step = self.step_0 = self.level * (1 - np.exp(-2 * N * DT / TIMES[[1, 3, 4]]))
        self.recent, self.lasting = np.zeros((2, 3)), np.zeros((2, 3))
        self.run, self.colour = np.zeros((2, 2)), np.full(2, 4.0)

    def learn(self, counts, K, S, nu, moved):
        full = 0.05 * counts
        pace = full * max(1 / (1 + self.blocks / 100), 0.1)
        precision, change, expected = np.diag(np.linalg.inv(S)), K @ nu, np.diag(K @ S @ K.T)
        added = counts * np.array([change[MARKOV], expected[MARKOV]])
        kept = np.sqrt(1 - self.step / self.level)
        self.recent = np.array([[0.75], [0.75**2]]) * self.recent + added
        self.lasting = np.array([kept, kept**2]) * self.lasting + added
        if counts:
            whitened = np.linalg.solve(np.linalg.cholesky(S), nu)
            self.run = np.array([[0.96], [0.96**2]]) * self.run + [whitened, np.ones(2)]
            seen = np.minimum(self.run[0] ** 2 / self.run[1], 4 * self.colour)
            self.colour = self.colour + (seen - self.colour) / np.clip(self.blocks, 40, 1000)
            share = self.averaging * self.white / N * precision
            of_means = chi_square(np.linalg.solve(S, nu), precision)
            self.averaging = self.averaging * (1 + 2 * pace * share * (of_means - 1))
            of_states = chi_square(change[:2], expected[:2])
            self.steady = np.maximum(self.steady + pace / 2 * (of_states - 3) * expected[:2], 0)
            share = moved / (moved + expected[:2])
            self.transient = np.maximum(self.transient * (1 + full * share * (of_states - 2)), 1)
            step = self.step * (1 + pace * (chi_square(*self.recent) - 1))
            level = self.level * (1 + 0.2 * pace * (chi_square(*self.lasting) - 1.5))
            most = np.append(25, 100 * self.white / WHITE**2)
            ratio = np.clip(step / self.step_0, [1, 1e-4, 0.1], most)
            bounds = np.where(TOLD, np.maximum(ratio / 4, 1), ratio), np.minimum(most, 10 * ratio)
            self.step = ratio * self.step_0
            renewed = np.maximum(self.step_0 / self.level_0, 0.5)
            self.level = np.maximum(np.clip(level, *(bounds * self.level_0)), self.step / renewed)
            self.blocks += 1
        self.averaging = np.maximum(self.averaging, WHITE**2 / self.white)


def run(u, y, sizes, walk):
    """The estimate after each block, and the last covariance. No reading may be a spike."""
    z, last = np.append(y[0], np.zeros(5)), np.zeros(2)
    P, noise = np.diag(np.append(0.3 * sizes, DEVIATIONS) ** 2), Noise()
    watched, weighed, estimates = candidate(), candidate(0), []
    size = spread = wait = unchanged = 0.0
    applied = closing = False
    for block in range(len(u) // N):
        first, errors, learning = z, [], block >= 8
        for k in range(block * N, (block + 1) * N):
            errors.append(y[k] - C @ z)
            z = F @ z + np.pad(PUSH @ B * u[k], (0, 5))
        errors = errors[block == 0 :]  # the first reading has given the first states
        rough = np.mean(np.diff([last, *errors], axis=0) ** 2, axis=0) / 2
        noise.white += (np.minimum(rough, 4 * noise.white) - noise.white) / 50
        noise.white, nu = np.maximum(noise.white, WHITE**2), np.mean(errors, axis=0)

        a = np.ones(7)
        a[MARKOV] = np.sqrt(1 - noise.step / noise.level)
        Phi, Hk = np.linalg.matrix_power(F, N), H.copy()
        Phi[:2, 2:] *= learning
        Hk[:, 2:] *= learning
        Phi = a[:, None] * Phi
        moved = noise.transient * (max(0.25, 0.5 / N) * (z - first)[:2]) ** 2
        S = Hk @ P @ Hk.T + np.diag(noise.averaging * noise.white / len(errors) + moved)
        K, unmix = Phi @ P @ Hk.T @ np.linalg.inv(S), np.linalg.inv(np.linalg.cholesky(S))
        W = unmix.T @ np.diag(1 / np.clip(noise.colour / 2, 1, 3)) @ unmix

        def tested(old, extra=0.0, Hk=Hk, W=W, nu=nu):
            G = Hk @ old.mu
            return old.d + G @ W @ (nu + G * extra), old.c + G @ W @ G

        looking, new = learning and wait <= 0, candidate()
        of_new, of_old, of_last = (evidence(*tested(x), first[2]) for x in (new, watched, weighed))
        odds, held = max(of_new, of_old) - 11, -np.inf if applied else of_last - 11
        gained = 0 if applied else of_last - evidence(weighed.d, weighed.c, first[2])
        found, suspected = looking and odds > max(0, held, gained), max(odds, held) > -5
        watched = new if of_new > of_old or not looking else watched

        used, K, settled = learning and not found, K * (not found), unchanged >= 300 and not walk
        withheld = K * settled * (np.arange(7) == 2)[:, None]
        P, K = Phi @ P @ Phi.T - K @ S @ K.T + withheld @ S @ withheld.T, K - withheld
        for each, extra in (watched, 0.0), (weighed, size):
            each.d, each.c = tested(each, extra) if used else (each.d, each.c)
            each.mu = (Phi - K @ Hk) @ each.mu
        if not learning:
            P[:2], P[:, :2] = 0, 0
            P[:2, :2] = np.diag(0.03 * sizes) ** 2
        if found or closing:
            P += applied * spread * np.outer(weighed.mu, weighed.mu)
            weighed, size = SimpleNamespace(**vars(watched)) if found else candidate(0), 0.0
        if found:
            (d, c), pushed = (
                tested(candidate(), W=np.linalg.inv(S)),
                np.pad(USUAL * Phi[:2, 2], (0, 5)),
            )
            fit = d**2 / (1 + c)
            P += (fit / (fit + 1)) ** 4 * (d / (1 + c)) ** 2 * np.outer(pushed, pushed)
        Q = np.pad(moved + noise.steady + (1e-9 * sizes) ** 2, (0, 5))
        Q[2], Q[MARKOV] = (walk * first[2]) ** 2 * N * DT / RESPONSE, noise.step
        P += np.diag(Q)

        chance = expit(evidence(weighed.d, weighed.c, first[2] - size * USUAL) - 11)
        likeliest, was_applied = weighed.d / (1 + weighed.c), applied and not found
        applied = chance > (0.99 if was_applied else 0.998)
        spread = chance * (1 / (1 + weighed.c) + (1 - chance) * likeliest**2)
        corrected = a * z + K @ nu + (applied * chance * likeliest - size) * weighed.mu
        size, last, z = applied * chance * likeliest, errors[-1] - C @ (corrected - z), corrected
        noise.learn(used and wait <= 0 and not suspected, K / a[:, None], S, nu, moved)
        wait = 3 if found else max(wait - used, 0)
        wait = (wait if was_applied else 30) if applied else min(wait, 3)
        closing = min(chance, 1 - chance) < 0.001 and wait <= 0
        unchanged = 0 if applied else unchanged + used
        estimates.append(z)
    return np.array(estimates), P
