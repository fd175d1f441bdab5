// The fitted curve of one SNP and its 95% band, as `stats/gp/band.py` has them.
"use strict";

const Z_95 = 1.96;

/** The posterior mean and variance of a frequency, under a flat prior. */
function betaBinomial(count, depth) {
  const mean = (count + 1) / (depth + 2);
  return { mean, variance: (mean * (1 - mean)) / (depth + 3) };
}

function interval95({ mean, variance }) {
  const reach = Z_95 * Math.sqrt(variance);
  return { mean, low: clamp(mean - reach, 0, 1), high: clamp(mean + reach, 0, 1) };
}

/** `samples` have a time, a count and a depth above 0. Gives an interval for each time of `at`. */
function fittedCurve(samples, { lengthScale, signalVar, noiseVar }, at) {
  const seen = samples.map(({ time, count, depth }) => {
    const { mean, variance } = betaBinomial(count, depth);
    return { time, mean, variance: variance + noiseVar };
  });
  const average = (field) => seen.reduce((sum, sample) => sum + sample[field], 0) / seen.length;
  const [level, levelVar] = [average("mean"), average("variance") / seen.length];

  // Samples of one time count as their weighted mean, which keeps the matrix small.
  const byTime = new Map();
  for (const { time, mean, variance } of seen) {
    const [precision, weighted] = byTime.get(time) ?? [0, 0];
    byTime.set(time, [precision + 1 / variance, weighted + (mean - level) / variance]);
  }
  const [times, sums] = [[...byTime.keys()], [...byTime.values()]];
  const covariances = (time) =>
    times.map((other) => signalVar * Math.exp(-0.5 * ((time - other) / lengthScale) ** 2));
  const matrix = times.map(covariances);
  sums.forEach(([precision], k) => (matrix[k][k] += 1 / precision));
  const lower = cholesky(matrix);
  const data = solveLower(
    lower,
    sums.map(([precision, weighted]) => weighted / precision),
  );
  return at.map((time) => {
    const weights = solveLower(lower, covariances(time));
    const variance = Math.max(signalVar - dot(weights, weights), 0) + levelVar;
    return interval95({ mean: clamp(level + dot(weights, data), 0, 1), variance });
  });
}

/** Over the length of `a`. */
const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);

/** Row k of the factor has k + 1 numbers. */
function cholesky(matrix) {
  const lower = [];
  matrix.forEach((row, k) => {
    const solved = solveLower(lower, row);
    lower.push([...solved, Math.sqrt(row[k] - dot(solved, solved))]);
  });
  return lower;
}

function solveLower(lower, values) {
  const solved = [];
  lower.forEach((row, k) => solved.push((values[k] - dot(solved, row)) / row[k]));
  return solved;
}
