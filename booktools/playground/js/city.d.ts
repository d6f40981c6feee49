/** The module that export.py writes for each playground, from the package. */

export type Vector = number[];
export type Matrix = number[][];

/** A curve's colour and its SVG dash array. */
export interface Look {
  colour: string;
  dashes: string;
}

/** The weights of a TanhLaw. */
export interface Law {
  gain: Matrix;
  bias: Matrix;
}

/** The weights of a GreedyLaw. */
export interface Greedy {
  gain: Matrix;
  offset: Vector;
  weight: Matrix;
}

export const city: {
  duration: number;
  interval: number;
  /** The longest Runge-Kutta step, in s. */
  step: number;
  initial: Vector;
  demand: { times: Vector; rates: Matrix };
  jam: Vector;
  critical: Vector;
  capacity: Vector;
  /** The share of jam that counts as gridlock. */
  full: number;
  origin: Vector;
  destination: Vector;
  /** For each gate, the state that it drains. */
  source: Vector;
  lower: Vector;
  upper: Vector;
  /** Where the fixed controller holds the gates. */
  rest: Vector;
  /** The regional totals to be reached, or null where the aim is the least total time. */
  target: Vector | null;
  /** Of the regions, and of the gates. */
  looks: Look[];
};

export const racers: Record<string, { name: string; look: Look; law?: Law | Greedy }>;

/** How the race is shown: the cost's unit, the optimum's cost in that unit at the usual
 * settings, and the label and top of the first chart. */
export const scale: { unit: number; optimum: number; label: string; top: number };

/** The flows M in veh/s. */
export function flows(n: Vector): Vector;
/** The share of each flow that leaves its state. */
export function opening(u: Vector): Vector;
/** The change in n when these vehicles enter each state and leave it. */
export function balance(entering: Vector, leaving: Vector): Vector;
export function runningCost(n: Vector, waiting: number): number;
/** What the first chart shows: the vehicles on their way, or the distance from the set point. */
export function height(n: Vector, waiting: number): number;
export function tanhLaw(n: Vector, gain: Matrix, bias: Vector): Vector;
/** PI's proportional term, and the growth of its integral, over a hold of dt seconds. */
export function piTerms(n: Vector, dt: number): [Vector, Vector];

/** What the learning view adds: irl-online's weights, as in ActorCritic, and R_h. */
export interface Weights {
  critic: Matrix;
  actor: Matrix;
  gain: Matrix;
  held: Matrix;
}

/** The learner's constants. Its settings have the package's names. */
export const rule: Record<
  | "near"
  | "flattest"
  | "floor"
  | "largest"
  | "damping"
  | "window"
  | "discount"
  | "probe_length"
  | "rate"
  | "hold",
  number
> & {
  /** Q, R and the directions, for the state ξ = (x, 1). */
  q: Matrix;
  r: Matrix;
  directions: Matrix[];
  /** x = (n - n_star) / unit. */
  n_star: Vector;
  unit: Vector;
  /** The largest probe of each gate. */
  amplitude: Vector;
};

/** How many days are practised, and the weights' colours. */
export const teaching: { days: number; colours: string[] };
