// One SNP's frequencies: in every line through time, or in the two groups of bulks.
"use strict";

// Matplotlib's markers, so that a line looks as it does in the report.
const SYMBOLS = {
  o: "circle",
  s: "square",
  "^": "triangle-up",
  D: "diamond",
  v: "triangle-down",
  P: "cross",
  "<": "triangle-left",
  X: "x",
  ">": "triangle-right",
};
const MOST_IN_LEGEND = 12;
const CURVE_STEPS = 60; // at least

function samplesOf(scan, snp) {
  const { counts, depths } = scan.readsOf(snp);
  const { samples, times } = scan.design;
  return samples.map((name, at) => ({
    name,
    time: times[at],
    count: counts[at],
    depth: depths[at],
  }));
}

const withReads = (samples, indices) =>
  indices.map((at) => samples[at]).filter(({ depth }) => depth > 0);

function samplePoints(samples, fields) {
  return trace({
    mode: "markers",
    x: samples.map(({ time }) => time),
    y: samples.map(({ count, depth }) => count / depth),
    hoverinfo: "text",
    cliponaxis: false,
    hovertext: samples.map(
      ({ name, count, depth }) =>
        `${plotText(name)}<br>${count} of ${depth} reads: ${(count / depth).toFixed(2)}`,
    ),
    ...fields,
  });
}

/** Where there is no curve, each sample gets the interval that its reads allow. */
function errorBars(samples, color, visible) {
  const reaches = samples.map(({ count, depth }) => {
    const { low, high } = interval95(betaBinomial(count, depth));
    return [Math.max(count / depth - low, 0), Math.max(high - count / depth, 0)];
  });
  return {
    visible,
    color,
    thickness: 1.2,
    symmetric: false,
    arrayminus: reaches.map(([down]) => down),
    array: reaches.map(([, up]) => up),
  };
}

function drawTrajectory(holder, scan, { snp, hasBands }) {
  const { bulks, timeName } = scan.design;
  const samples = samplesOf(scan, snp);
  const xaxis = { ...AXIS, title: axisTitle(plotText(timeName)) };
  let traces;
  if (bulks) {
    traces = bulkTraces(scan, samples, hasBands);
    Object.assign(xaxis, {
      range: [-0.5, 1.5],
      tickvals: [1, 0],
      ticktext: bulks.map((name) => plotText(name, 24)),
    });
  } else {
    const curves = hasBands ? curveTraces(scan, snp, samples) : [];
    traces = [
      ...curves,
      ...lineTraces(scan.design, samples, hasBands && !scan.design.curves.length),
    ];
  }
  const title = `Frequency of ${scan.rowOf(snp).rising_allele} at ${plotText(scan.nameOf(snp), 22)}`;
  return drawPlot(holder, traces, {
    margin: { l: 46, r: 8, t: 10, b: 36 },
    dragmode: false,
    showlegend: !bulks,
    xaxis,
    yaxis: {
      ...AXIS,
      title: axisTitle(title),
      range: [-0.03, 1.03],
      showgrid: true,
      gridcolor: "#eeeeee",
    },
    legend: { ...LEGEND, x: 1.02, y: 1 },
  });
}

function lineTraces({ lines, ancestors }, samples, hasIntervals) {
  const traces = lines.map(({ name, samples: indices, color, marker }) =>
    samplePoints(withReads(samples, indices), {
      mode: "lines+markers",
      name: plotText(name, 16),
      showlegend: lines.length <= MOST_IN_LEGEND,
      line: { color, width: 1 },
      marker: { color, symbol: SYMBOLS[marker], size: 6 },
      error_y: errorBars(withReads(samples, indices), color, hasIntervals),
    }),
  );
  const marker = { color: "#555555", symbol: "star", size: 12 };
  return [
    ...traces,
    samplePoints(withReads(samples, ancestors), { name: "ancestor", showlegend: true, marker }),
  ];
}

function curveTraces(scan, snp, samples) {
  return scan.design.curves.flatMap(({ name, samples: indices, color }, curve) => {
    const fit = scan.fitOf(snp, curve);
    if (!fit) return [];
    const seen = withReads(samples, indices);
    const [first, last] = [seen[0].time, seen.at(-1).time];
    const steps = Math.max(CURVE_STEPS, 2 * new Set(scan.design.times).size);
    const x = Array.from(
      { length: steps + 1 },
      (_, step) => first + ((last - first) * step) / steps,
    );
    const points = fittedCurve(seen, fit, x);
    return [
      trace({ mode: "lines", x, y: points.map(({ low }) => low), line: { width: 0 }, meta: "low" }),
      trace({
        mode: "lines",
        x,
        y: points.map(({ high }) => high),
        line: { width: 0 },
        meta: "high",
        fill: "tonexty",
        fillcolor: translucent(color, 0.16),
      }),
      trace({
        mode: "lines",
        x,
        y: points.map(({ mean }) => mean),
        meta: "mean",
        showlegend: true,
        line: { color: translucent(color, 0.6), width: 2.5 },
        legendrank: 2000,
        name: name ? `fit: ${plotText(name, 12)}` : "fit",
      }),
    ];
  });
}

/** The control's bulks are at time 0, and the treatment's at time 1. A thin line joins a pair. */
function bulkTraces(scan, samples, hasIntervals) {
  const places = new Map();
  const groups = [1, 0].map((time, side) => {
    const bulks = samples.filter((sample) => sample.time === time && sample.depth > 0);
    const step = Math.min(0.12, 0.6 / bulks.length);
    bulks.forEach((bulk, at) => places.set(bulk, time + step * (at - (bulks.length - 1) / 2)));
    const color = scan.colours[side];
    return samplePoints(bulks, {
      x: bulks.map((bulk) => places.get(bulk)),
      marker: { color, size: 9, symbol: side ? "square" : "circle" },
      error_y: errorBars(bulks, color, hasIntervals),
    });
  });
  const pairs = scan.design.lines
    .map((line) => withReads(samples, line.samples))
    .filter((pair) => pair.length === 2 && pair[0].time !== pair[1].time)
    .map((pair) =>
      samplePoints(pair, {
        mode: "lines",
        x: pair.map((bulk) => places.get(bulk)),
        line: { color: GREYS[1], width: 1 },
        hoverinfo: "skip",
      }),
    );
  return [...pairs, ...groups];
}
