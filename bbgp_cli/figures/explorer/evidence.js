// The tracks of the region's evidence and of single SNPs, with the peaks behind both.
// Every track takes the scan, the state and the size of a pixel on the x axis. It gives its
// traces and its y axis.
"use strict";

const MEASURE_NAMES = { score: "SNP score", pip: "P(SNP is a cause)" };
const ALL_DRAWN = 1500; // SNPs in view, above which only one is drawn in each small square
const SQUARE = 5; // px
const MOST_SHADED_CONTIGS = 200;

function regionTrack(scan, { view }, pixel) {
  const z = scan.values.region_z;
  const snps = extremesByColumn(
    view,
    view.snps(1).filter((snp) => Number.isFinite(z[snp])),
    z,
    pixel,
  );
  const [low, high] = rangeOf(snps, z, -1, 3);
  const range = [low - 0.05 * (high - low), high + 0.25 * (high - low)];
  const lines = GREYS.map((color) =>
    trace({ mode: "lines", x: [], y: [], line: { color, width: 1.2 } }),
  );
  const isBroken = view.contigs.length <= MOST_SHADED_CONTIGS;
  snps.forEach((snp, at) => {
    const { x, y } = lines[shadeOf(view, snp)];
    if (isBroken && at && scan.contigOf(snp) !== scan.contigOf(snps[at - 1])) {
      x.push(null);
      y.push(null);
    }
    x.push(view.xOf(snp));
    y.push(z[snp]);
  });
  return {
    traces: [
      peakShading(scan, view, pixel, range),
      ...lines,
      peakNumbers(scan, view, pixel, range),
    ],
    axis: { title: axisTitle("Region's z"), range, nticks: 5 },
  };
}

function snpTrack(scan, { view, snp: picked, measure }, pixel) {
  const [blue, vermilion, , purple] = scan.colours;
  const merit = scan.values[measure];
  const isShown = (snp) => Number.isFinite(merit[snp]) && view.holds(view.xOf(snp));
  const inView = view.snps().filter((snp) => Number.isFinite(merit[snp]));
  const [low, high] =
    measure === "pip" ? rangeOf(inView, merit, 0, 0.01) : rangeOf(inView, merit, 0, 1);
  const range = [low - 0.06 * (high - low), high + 0.08 * (high - low)];
  const leads = new Set(scan.peaks.rows.map((peak) => peak.lead).filter(isShown));
  const others = bestBySquare(
    scan,
    view,
    inView.filter((snp) => !leads.has(snp)),
    merit,
    pixel,
    range,
  );
  const isInSet = (snp) => scan.values.credible_set?.[snp] > 0;
  const plain = others.filter((snp) => !scan.isFlagged[snp] && !isInSet(snp));
  const size = inView.length > 400 ? 5 : 6.5;
  const dots = (snps, marker, name) =>
    trace({
      mode: "markers",
      marker,
      name,
      showlegend: Boolean(name && snps.length),
      x: snps.map((snp) => view.xOf(snp)),
      y: snps.map((snp) => merit[snp]),
      customdata: snps,
      hoverinfo: "text",
      hovertext: snps.map(
        (snp) => `${plotText(scan.nameOf(snp))}<br>${measure} ${rounded(merit[snp])}`,
      ),
    });
  return {
    traces: [
      { ...peakShading(scan, view, pixel, range), showlegend: false },
      ...GREYS.map((color, shade) =>
        dots(
          plain.filter((snp) => shadeOf(view, snp) === shade),
          { color, size },
        ),
      ),
      dots(
        others.filter((snp) => scan.isFlagged[snp]),
        { color: purple, symbol: "x", size: size + 1.5 },
        "Flagged",
      ),
      dots(
        others.filter((snp) => isInSet(snp) && !scan.isFlagged[snp]),
        { color: blue, symbol: "triangle-up", size: size + 2 },
        "In a credible set",
      ),
      dots(
        [...leads],
        { color: vermilion, symbol: "diamond", size: leads.size > 40 ? 6 : 9 },
        "Lead SNP",
      ),
      {
        ...dots(
          [picked].filter(isShown),
          { color: "#000000", symbol: "circle-open", size: 15, line: { width: 1.5 } },
          "Picked",
        ),
        hoverinfo: "skip",
        cliponaxis: false,
      },
    ],
    axis: { title: axisTitle(MEASURE_NAMES[measure]), range, nticks: 6 },
  };
}

function shadeOf(view, snp) {
  if (view.contigs.length > MOST_SHADED_CONTIGS) return 0;
  return (view.scan.contigOf(snp).rank - view.contigs[0].rank) % 2;
}

/** Of the SNPs' values, and at least from `low` to `high`. */
function rangeOf(snps, values, low, high) {
  for (const snp of snps) {
    low = Math.min(low, values[snp]);
    high = Math.max(high, values[snp]);
  }
  return [low, high];
}

/** The lowest and highest SNP in each column of pixels, which draw the same line as all would. */
function extremesByColumn(view, snps, values, pixel) {
  const columns = new Map();
  for (const snp of snps) {
    const column = Math.floor(view.xOf(snp) / pixel);
    const ends = columns.get(column);
    if (!ends) columns.set(column, [snp, snp]);
    else if (values[snp] < values[ends[0]]) ends[0] = snp;
    else if (values[snp] > values[ends[1]]) ends[1] = snp;
  }
  return [...new Set([...columns.values()].flat())].sort((a, b) => view.xOf(a) - view.xOf(b));
}

/** The best flagged and the best other SNP in each square. The rest would lie beneath them. */
function bestBySquare(scan, view, snps, merit, pixel, [low, high]) {
  if (snps.length <= ALL_DRAWN) return snps;
  const rows = 32;
  const squares = new Map();
  for (const snp of snps) {
    const column = Math.floor((view.xOf(snp) - view.start) / (SQUARE * pixel));
    const stagger = (column * 0.618) % 1; // or the dots would line up in stripes
    const row = Math.floor((rows * (merit[snp] - low)) / (high - low) + stagger);
    const square = 2 * (column * (rows + 1) + row) + scan.isFlagged[snp];
    if (!(merit[squares.get(square)] >= merit[snp])) squares.set(square, snp);
  }
  return [...squares.values()];
}

function peaksInView(scan, view) {
  return scan.peaks.rows.filter(
    ({ contig, start, end }) =>
      view.x(contig, end) >= view.start && view.x(contig, start) <= view.end,
  );
}

function peakShading(scan, view, pixel, [low, high]) {
  const [x, y] = [[], []];
  for (const { contig, start, end } of peaksInView(scan, view)) {
    const widening = Math.max(3 * pixel - (end - start), 0) / 2;
    const left = Math.max(view.x(contig, start) - widening, view.start);
    const right = Math.min(view.x(contig, end) + widening, view.end);
    x.push(left, left, right, right, null);
    y.push(low, high, high, low, null);
  }
  const { areFound } = scan.peaks;
  return trace({
    mode: "none",
    x,
    y,
    fill: "toself",
    showlegend: x.length > 0,
    fillcolor: areFound ? translucent(scan.colours[4], 0.22) : translucent(GREYS[1], 0.2),
    name: areFound ? "Peak" : "Best places, not significant",
  });
}

/** Where two would overlap, the stronger peak has its number. */
function peakNumbers(scan, view, pixel, [low, high]) {
  const lane = new Lane();
  const xOf = ({ contig, pos }) =>
    clamp(view.x(contig, pos), view.start + 8 * pixel, view.end - 8 * pixel);
  const peaks = peaksInView(scan, view).filter((peak) =>
    lane.takeFor(String(peak.number), xOf(peak) / pixel),
  );
  return trace({
    mode: "text",
    x: peaks.map(xOf),
    y: peaks.map(() => high - 0.09 * (high - low)),
    text: peaks.map((peak) => String(peak.number)),
    textfont: { color: scan.peaks.areFound ? "#a84400" : GREYS[0], weight: 700 },
    customdata: peaks.map((peak) => peak.number),
    meta: "peak",
    hoverinfo: "text",
    hovertext: peaks.map((peak) => `Go to ${plotText(placeName(peak.contig, peak.pos))}`),
  });
}
