"""An actor and a critic that learn online, by value iteration on replayed transitions.

The symbols and the labels of the equations are those of chapter 8. Time is counted in holds of the
control. The state is ξ = (x, 1), so that the critic V = ξᵀPξ has linear and constant terms too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from irlmfd._checks import Array, shaped

from ._prior import Prior, critic_belief, guessed_critic, measured_strengths
from ._replay import Richness, richness


@dataclass(frozen=True)
class Settings:
    near: float = 0.15  # transitions with √(xᵀQx) beyond this count little: V is quadratic near 0
    flattest: float = 0.03  # a TD error is taken to be as noisy as at this slope of V, or more
    floor: float = 0.5  # P is kept above this times Q, which is what half a hold costs
    largest: float = 300.0  # and its norm below this
    damping: float = 1e-9  # the share added to the diagonal of Σ ζζᵀ, in case it lacks full rank


class Weights(NamedTuple):
    """What an `ActorCritic` has learned, for the state ξ = (x, 1).

    Attributes:
        critic: P, of the value V = ξᵀPξ.
        actor: W, by which the control u adds 2uᵀWξ to dV/dt.
        gain: K, of the greedy policy u = -Kξ.
    """

    critic: Array
    actor: Array
    gain: Array


class ActorCritic:
    """The update law of ``irl-online``, for the running cost xᵀQx + uᵀRu.

    It never estimates how the system drifts. Of the control it is told at most the `directions` S_k
    in which it moves the state. The actor is W = BᵀP with B = Σ b_k S_k, and the strengths b_k are
    learned from the same TD errors as the critic.

    Args:
        q: Shape (states, states). Scale the cost so that its diagonal is about one.
        r: Shape (controls, controls).
        directions: Shape (directions, states, controls). By default any control may move any
            state, which takes more data.
        prior: A rough guess of the system, for poor data. The critic's step then leans on it where
            the TD errors cannot decide, and the strengths are measured from the probes.

    Attributes:
        state: The `critic` P, the `strengths` b, and the `confidence`: the share of the latest
            step that came from the data, and not from the prior.
        size: How many weights there are.

    For ẋ = u, the value of the cost x² + u² solves P² = R_h = 1 + P:

    >>> law = ActorCritic([[1.0]], [[1.0]])
    >>> x, u = np.random.default_rng(0).normal(size=(2, 20, 1))
    >>> for _ in range(50):
    ...     law.step(x, u, change=u)
    >>> print(law.weights.critic[0, 0].round(3))
    1.618
    """

    @dataclass
    class State:
        critic: Array
        strengths: Array
        confidence: float = 0.0

    def __init__(
        self,
        q: ArrayLike,
        r: ArrayLike,
        directions: ArrayLike | None = None,
        prior: Prior | None = None,
    ) -> None:
        states, controls = len(np.atleast_1d(q)), len(np.atleast_1d(r))
        if directions is None:
            directions = np.eye(states * controls).reshape(-1, states, controls)
        shape = len(np.atleast_1d(directions)), states, controls
        # The last entry of ξ is constant: it costs nothing, and no control moves it.
        self._q = np.pad(shaped("q", q, (states, states)), (0, 1))
        self._r = shaped("r", r, (controls, controls))
        self._directions = np.pad(shaped("directions", directions, shape), [(0, 0), (0, 1), (0, 0)])
        self._prior = prior and Prior(
            shaped("prior.drift", prior.drift, (states, states + 1)),
            shaped("prior.error", prior.error, (states + 1,)),
            shaped("prior.strengths", prior.strengths, shape[:1]),
        )
        self._upper = np.triu_indices(states + 1)  # the entries of P that are weights
        self._settings = Settings()
        self.size = len(self._upper[0]) + len(self._directions)
        self.state = self.State(self._q.copy(), np.zeros(len(self._directions)))

    @property
    def weights(self) -> Weights:
        """P, W and K, as in equation making-gain."""
        p, b = self.state.critic, self._input_matrix
        return Weights(p, b.T @ p, np.linalg.solve(self.held_weight, b.T @ p))

    @weights.setter
    def weights(self, weights: Weights) -> None:
        p = shaped("critic", weights[0], self._q.shape)
        actors = [(direction.T @ p).ravel() for direction in self._directions]
        self.state.critic = p
        self.state.strengths = np.linalg.lstsq(np.transpose(actors), np.ravel(weights[1]), None)[0]

    @property
    def held_weight(self) -> Array:
        """R_h = R + BᵀPB. A held control goes on pushing after its work is done, which costs."""
        b = self._input_matrix
        return self._r + b.T @ self.state.critic @ b

    @property
    def _input_matrix(self) -> Array:
        return (self._directions.T @ self.state.strengths).T

    def step(
        self,
        x: ArrayLike,
        u: ArrayLike,
        change: ArrayLike,
        rate: float = 0.5,
        discount: float = 0.0,
        replay: bool = True,
    ) -> None:
        """Move the weights once, by equation online-step.

        Args:
            x: The midpoints of the transitions, shape (transitions, states). Give more
                transitions than there are weights.
            u: Their mean controls, shape (transitions, controls).
            change: Their Δx for each hold, in the shape of `x`.
            rate: β, the critic's share of the step. The actor takes all of its own.
            discount: ρ, for each hold.
            replay: If False, only the last transition's TD error moves the weights, with no prior.
        """
        x, u, change = self._checked(x, u, change)
        xi = _with_constant(x)
        if self._prior and replay:
            step = self._guided_step(self._prior, xi, u, change, discount)
        else:
            importance = self._importance(xi)
            features = self._features(xi, u, importance)
            errors = importance * self._errors(xi, u, change, discount)[0]
            gamma = self._inverse_information(features)
            if replay:
                step = gamma @ (errors @ features)
            else:  # the smallest step, as Γ measures it, that removes the last error
                step = gamma @ features[-1]
                step *= errors[-1] / (step @ features[-1])
            self.state.strengths = self.state.strengths + step[len(self._upper[0]) :]
            self.state.confidence = 1.0
        self.state.critic = self._project(self.state.critic + rate * self._symmetric(step))

    def _guided_step(
        self, prior: Prior, xi: Array, u: Array, change: Array, discount: float
    ) -> Array:
        """Measure the strengths, and return the critic's step by equation online-bayes."""
        state, directions = self.state, self._directions[:, :-1]
        if not state.strengths.any():  # the first step begins from the guess
            guess = guessed_critic(prior, directions, self._q[:-1, :-1], self._r, discount)
            state.critic = np.pad(guess, (0, 1))
        near = self._nearness(xi)[:, None]
        state.strengths = measured_strengths(prior, directions, near * xi, near * u, near * change)

        importance = self._importance(xi)
        errors, at_rest = self._errors(xi, u, change, discount)
        features, errors = self._critic_features(xi, importance), importance * errors
        gamma = self._inverse_information(features)
        fitted = gamma @ (errors @ features)
        residual = errors - features @ fitted
        variance = max(residual @ residual / (len(xi) - self.size), np.finfo(float).eps ** 2)

        of_drift, covariance = critic_belief(prior, state.critic, self._upper)
        expected = of_drift + at_rest[self._upper]
        confidence = covariance @ np.linalg.inv(covariance + variance * gamma)
        state.confidence = float(confidence.trace() / len(fitted))
        return expected + confidence @ (fitted - expected)

    def _nearness(self, xi: Array) -> Array:
        """1 at x = 0, and less where the system is no longer linear."""
        return 1 / (1 + _dot(xi @ self._q, xi) / self._settings.near**2)

    def _importance(self, xi: Array) -> Array:
        """Each transition's w, by equation online-importance."""
        p = self.state.critic
        slope = xi @ p[:, :-1] / np.linalg.norm(p[:-1, :-1])
        return self._nearness(xi) ** 2 / np.sqrt(_dot(slope, slope) + self._settings.flattest**2)

    def _errors(self, xi: Array, u: Array, change: Array, discount: float) -> tuple[Array, Array]:
        """Each transition's e, by equation online-error; and Q - ρP - WᵀK."""
        p, w, k = self.weights
        at_rest = self._q - discount * p - w.T @ k
        return _dot(2 * change @ p[:-1] - 2 * u @ w + xi @ at_rest, xi), at_rest

    def _critic_features(self, xi: Array, importance: Array) -> Array:
        """The entries ξ_i² and 2ξ_iξ_j of each transition's ζ, times its importance."""
        i, j = self._upper
        return importance[:, None] * xi[:, i] * xi[:, j] * np.where(i == j, 1, 2)

    def _features(self, xi: Array, u: Array, importance: Array) -> Array:
        """Each transition's ζ, by equation online-features, times its importance."""
        of_actor = 2 * importance * _dot(xi @ self.state.critic @ self._directions, u)
        return np.hstack([self._critic_features(xi, importance), of_actor.T])

    def _inverse_information(self, features: Array) -> Array:
        """Γ, the inverse of Σ ζζᵀ. The weight of a feature that is always zero stays as it is."""
        information = features.T @ features
        diagonal = information.diagonal()
        damping = np.where(diagonal > 0, self._settings.damping * diagonal, 1)
        return np.linalg.inv(information + np.diag(damping)) * (diagonal > 0)

    def _project(self, p: Array) -> Array:
        """`p`, put back within its bounds if it has left them."""
        p = p * min(1.0, self._settings.largest / np.linalg.norm(p[:-1]))
        floor = self._settings.floor * self._q[:-1, :-1]
        values, axes = np.linalg.eigh(p[:-1, :-1] - floor)
        p[:-1, :-1] = floor + axes * np.maximum(values, 0) @ axes.T
        return p

    def _symmetric(self, entries: Array) -> Array:
        """The critic's part of a vector with an entry for each weight, in the shape of P."""
        matrix = np.zeros_like(self._q)
        matrix[self._upper] = matrix[self._upper[::-1]] = entries[: len(self._upper[0])]
        return matrix

    def _checked(self, x: ArrayLike, u: ArrayLike, change: ArrayLike) -> tuple[Array, Array, Array]:
        rows, states = len(np.atleast_1d(x)), len(self._q) - 1
        if rows <= self.size:
            raise ValueError(f"x holds {rows} transitions; give more than {self.size}")
        x, change = shaped("x", x, (rows, states)), shaped("change", change, (rows, states))
        return x, shaped("u", u, (rows, len(self._r))), change

    def leverage(self, x: Array, u: Array) -> Array:
        """ζᵀΓζ: the share of the determinant of Σ ζζᵀ that would go with each transition."""
        xi = _with_constant(x)
        features = self._features(xi, u, self._importance(xi))
        return _dot(features @ self._inverse_information(features), features)

    def assess(self, x: Array, u: Array, change: Array, discount: float) -> tuple[Richness, float]:
        """The rank condition on ζ, and the norm of the TD errors over that of the state cost."""
        xi = _with_constant(x)
        importance = self._importance(xi)
        error = np.linalg.norm(importance * self._errors(xi, u, change, discount)[0])
        cost = np.linalg.norm(importance * _dot(xi @ self._q, xi))
        return richness(self._features(xi, u, importance)), float(error / (cost or np.nan))


def _with_constant(x: Array) -> Array:
    """ξ = (x, 1), for each row."""
    return np.column_stack([x, np.ones(len(x))])


def _dot(left: Array, right: Array) -> Array:
    """The inner product of each row of `left` with the same row of `right`."""
    return np.einsum("...i,...i", left, right)
