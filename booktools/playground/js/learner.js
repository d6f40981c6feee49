/** irl-online, from fixed gates and with `guarded=False`. It follows the package step for step.
 * Its history stack never fills in the few days that are shown, so no row is ever dropped. */
/** @import { Matrix, Vector, Weights } from "./city.js" */
/** @import { Controller } from "./day.js" */
/** @typedef {{xi: Vector, u: Vector, change: Vector}} Transition */
/** @typedef {{critic: Matrix, strengths: Vector}} State */
import { apply, combine, dot, eigen, identity, product, solver, transpose } from "./algebra.js";
import { city, rule } from "./city.js";
import { greedily } from "./controllers.js";
import { clip, plus, range, sum, times } from "./numbers.js";

const last = rule.q.length - 1; // the place of the constant in ξ = (x, 1)
/** The entries of P that are weights. */
const upper = range(last + 1).flatMap((i) => range(last + 1 - i).map((k) => [i, i + k]));
const weightCount = upper.length + rule.directions.length;

/** The part of a matrix that is quadratic in x. @type {(matrix: Matrix) => Matrix} */
const quadratic = (matrix) => matrix.slice(0, -1).map((row) => row.slice(0, -1));

/** @type {(entries: Vector) => Matrix} */
function symmetric(entries) {
  const matrix = identity(last + 1);
  for (const [k, [i, j]] of upper.entries()) matrix[i][j] = matrix[j][i] = entries[k];
  return matrix;
}

/** P, W and K, and the weight R_h of a held control. @type {(state: State) => Weights} */
function weightsOf({ critic, strengths }) {
  const b = combine(rule.directions, strengths);
  const actor = product(transpose(b), critic);
  const held = combine([rule.r, product(actor, b)], [1, 1]);
  return { critic, actor, held, gain: transpose(transpose(actor).map(solver(held))) };
}

/** The critic, put back within its bounds. @type {(critic: Matrix) => Matrix} */
function project(critic) {
  const p = combine(
    [critic],
    [Math.min(1, rule.largest / Math.hypot(...critic.slice(0, -1).flat()))],
  );
  const floor = combine([quadratic(rule.q)], [rule.floor]);
  const [values, axes] = eigen(combine([quadratic(p), floor], [1, -1]));
  for (const i of values.keys()) {
    for (const j of values.keys()) {
      p[i][j] = floor[i][j] + sum(axes.map((v, k) => Math.max(values[k], 0) * v[i] * v[j]));
    }
  }
  return p;
}

/** Each transition's ζ and e, times its importance.
 * @type {(state: State, stack: Transition[]) => [Matrix, Vector]} */
function regression(state, stack) {
  const { critic, actor, gain } = weightsOf(state);
  const greedy = combine(
    [rule.q, critic, product(transpose(actor), gain)],
    [1, -rule.discount, -1],
  );
  const scale = Math.hypot(...quadratic(critic).flat());
  const rows = stack.map(({ xi, u, change }) => {
    const slope = apply(critic.slice(0, -1), xi);
    const e = 2 * dot(slope, change) - 2 * dot(u, apply(actor, xi)) + dot(xi, apply(greedy, xi));
    const ofCritic = upper.map(([i, j]) => xi[i] * xi[j] * (i === j ? 1 : 2));
    const ofActor = rule.directions.map((direction) => 2 * dot(slope, apply(direction, u)));
    const misfit = (1 + dot(xi, apply(rule.q, xi)) / rule.near ** 2) ** 2;
    const noise = Math.hypot(Math.hypot(...slope) / scale, rule.flattest);
    return times([...ofCritic, ...ofActor, e], 1 / (misfit * noise));
  });
  return [rows.map((row) => row.slice(0, -1)), rows.map((row) => row[weightCount])];
}

/** ActorCritic.step. @type {(state: State, stack: Transition[], rate: number, replay: boolean) => State} */
function step(state, stack, rate, replay) {
  const [features, errors] = regression(state, stack);
  const columns = transpose(features);
  const information = columns.map((column) => apply(columns, column));
  const gainMatrix = identity(weightCount).map(solver(information, rule.damping));
  let move = apply(gainMatrix, apply(columns, errors));
  if (!replay) {
    const newest = stack.length - 1;
    move = apply(gainMatrix, features[newest]);
    move = times(move, errors[newest] / dot(move, features[newest]));
  }
  const critic = project(combine([state.critic, symmetric(move)], [1, rate]));
  return { critic, strengths: plus(state.strengths, move.slice(upper.length)) };
}

/** The policy without probes. It holds u* until the weights first move. @type {(weights: Weights) => Controller} */
export function frozen({ gain, held }) {
  if (!gain.flat().some(Boolean)) return () => city.rest;
  const perVehicle = gain.map((k) => rule.unit.map((unit, i) => k[i] / unit));
  const offset = gain.map((k, g) => city.rest[g] - k[last] + dot(perVehicle[g], rule.n_star));
  return greedily({ gain: perVehicle, offset, weight: held });
}

/** ByDestination.rows, for one transition. @type {(n: Vector, u: Vector, next: Vector, holds: number) => Matrix} */
function row(n, u, next, holds) {
  const middle = times(plus(n, next), 0.5);
  return [
    [...middle.map((count, i) => (count - rule.n_star[i]) / rule.unit[i]), 1],
    u.map((ratio, g) => ratio - city.rest[g]),
    next.map((count, i) => (count - n[i]) / rule.unit[i] / holds),
  ];
}

/** A learner, whose `day` gives the controller for its next day. `draw` is uniform on (0, 1).
 * @type {(dt: number, replay: boolean, draw: () => number) => {weights: Weights, day: () => Controller}} */
export function makeLearner(dt, replay, draw) {
  const hold = Math.max(dt, rule.hold);
  const samples = Math.ceil(hold / dt); // in a transition
  const holds = (samples * dt) / hold;
  /** @type {Transition[]} */
  const stack = [];
  let state = { critic: rule.q, strengths: rule.directions.map(() => 0) };

  /** Store the mean of some transitions, and take a step. @type {(recent: Matrix[]) => void} */
  function learn(recent) {
    const shares = recent.map(() => 1 / recent.length);
    const [xi, u, change] = combine(recent, shares);
    stack.push({ xi, u, change });
    if (stack.length < 2 * weightCount) return;
    state = step(state, stack, Math.min(1, rule.rate * holds), replay);
    learner.weights = weightsOf(state);
  }

  /** @type {() => Controller} */
  function day() {
    let [before, u, probe, until] = [city.initial, city.rest, city.rest, 0];
    let meanGates = times(u, 0); // of the present transition, as far as it has come
    /** @type {Matrix[]} */
    const today = [];
    return (t, n) => {
      if (t % dt) return u; // the day ends between two readings
      if (t % (samples * dt) === 0) {
        if (t) {
          today.push(row(before, meanGates, n, holds));
          learn(today.slice(-rule.window));
        }
        [before, meanGates] = [n, times(u, 0)];
      }
      if (t >= until) {
        probe = rule.amplitude.map((most) => most * (2 * draw() - 1));
        until = t + rule.probe_length * hold;
      }
      u = plus(frozen(learner.weights)(t, n), probe).map((x, k) =>
        clip(x, city.lower[k], city.upper[k]),
      );
      meanGates = plus(meanGates, times(u, 1 / samples));
      return u;
    };
  }

  const learner = { weights: weightsOf(state), day };
  return learner;
}
