/** The controllers that race. Each call makes one for a new day. */
/** @import { Greedy, Law, Matrix } from "./city.js" */
/** @import { Controller } from "./day.js" */
import { city, piTerms, racers, tanhLaw } from "./city.js";
import { between, clip, plus, sum } from "./numbers.js";

/** Gates that follow a plan, whose rows are (from when, gates…). @type {(plan: Matrix) => Controller} */
export const byHand = (plan) => (t) => (plan.findLast((row) => row[0] <= t) ?? plan[0]).slice(1);

/** @type {(law: Law) => Controller} */
export function following({ gain, bias }) {
  return (t, n) => tanhLaw(n, gain, between(bias, (t * (bias.length - 1)) / city.duration));
}

/** A GreedyLaw, by coordinate descent. @type {(law: Greedy) => Controller} */
export function greedily({ gain, offset, weight }) {
  return (_, n) => {
    const wanted = gain.map((row, g) => offset[g] - sum(row.map((x, k) => x * n[k])));
    const u = [...wanted];
    for (let sweep = 0, moved = true; moved && sweep < 10000; sweep++) {
      moved = false;
      for (const g of u.keys()) {
        const slope = sum(weight[g].map((x, k) => x * (u[k] - wanted[k])));
        const best = clip(u[g] - slope / weight[g][g], city.lower[g], city.upper[g]);
        moved ||= Math.abs(best - u[g]) > 1e-15;
        u[g] = best;
      }
    }
    return u;
  };
}

/** @type {(dt: number) => Controller} */
function pi(dt) {
  let integral = city.rest;
  return (_, n) => {
    const [push, change] = piTerms(n, dt);
    const wanted = plus(integral, push);
    const u = wanted.map((x, k) => clip(x, city.lower[k], city.upper[k]));
    integral = integral.map((x, k) => ((wanted[k] - u[k]) * change[k] > 0 ? x : x + change[k]));
    return u;
  };
}

/** @type {(name: string, dt: number, plan: Matrix) => Controller} */
export function makeController(name, dt, plan) {
  const { law } = racers[name];
  if (law) return "weight" in law ? greedily(law) : following(law);
  if (name === "pi") return pi(dt);
  return name === "hand" ? byHand(plan) : () => city.rest;
}
