// Stacking the tracks over one x axis, and saying what they show.
"use strict";

const TRACK_MARGIN = { l: 52, r: 10, t: 30, b: 38 };

/** Each with its least height and the room above it in pixels, and its share of what is left. */
function tracksOf(scan, view) {
  const tracks = [
    { draw: regionTrack, above: 0, least: 56, share: 2 },
    { draw: snpTrack, above: 11, least: 90, share: 4 },
  ];
  if (scan.genes.length && view.isSingle)
    tracks.push({ draw: geneTrack, above: 6, least: 72, share: 0.5 });
  if (scan.founders) tracks.push({ draw: founderTrack, above: 26, least: 46, share: 1.5 });
  return tracks;
}

const plotWidth = (holder) => holder.clientWidth - TRACK_MARGIN.l - TRACK_MARGIN.r;

/** The place on the x axis that a mouse event is at. */
function xUnder(event, holder, view) {
  const across = event.clientX - holder.getBoundingClientRect().left - TRACK_MARGIN.l;
  return view.start + view.width * clamp(across / plotWidth(holder), 0, 1);
}

function drawTracks(holder, scan, state) {
  const tracks = tracksOf(scan, state.view);
  const sum = (field) => tracks.reduce((total, track) => total + track[field], 0);
  const margins = TRACK_MARGIN.t + TRACK_MARGIN.b;
  const least = sum("least") + sum("above");
  holder.style.setProperty("--least-height", `${least + margins}px`);
  const height = holder.clientHeight - margins;
  const pixel = state.view.width / plotWidth(holder);
  const legendAt = (y) => ({ ...LEGEND, orientation: "h", x: 0, y, yanchor: "bottom" });
  const layout = {
    margin: { ...TRACK_MARGIN },
    dragmode: "zoom",
    showlegend: true,
    legend: legendAt(1),
  };
  let top = 1;
  const traces = tracks.flatMap((track, at) => {
    const { traces: drawn, axis } = track.draw(scan, state, pixel);
    const number = at ? at + 1 : "";
    top -= track.above / height;
    if (track.draw === founderTrack) layout.legend2 = legendAt(top - 2 / height);
    const bottom = top - (track.least + ((height - least) * track.share) / sum("share")) / height;
    layout[`yaxis${number}`] = { ...AXIS, ...axis, domain: [Math.max(bottom, 0), top] };
    top = bottom;
    return drawn.map((one) => ({ ...one, yaxis: `y${number}` }));
  });
  const { view, pool } = state;
  const labels = view.isSingle ? positionLabels(view) : contigLabels(view, pixel);
  const founders = scan.founders ? `. Founders in ${plotText(scan.founders.pools[pool])}` : "";
  layout.xaxis = {
    ...AXIS,
    ...labels,
    title: axisTitle(labels.title + founders),
    anchor: `y${tracks.length}`,
    range: [view.start, view.end],
    fixedrange: false,
  };
  return drawPlot(holder, traces, layout);
}

function positionLabels(view) {
  return {
    title: `Position on ${plotText(view.contigs[0].name)} (bp)`,
    tickformat: ",d",
    nticks: 9,
  };
}

/** The longest contigs are named first, as far as there is room. */
function contigLabels(view, pixel) {
  const { contigs } = view;
  const middle = (contig) => view.x(contig, (contig.first + contig.last) / 2);
  const longest = contigs.toSorted((a, b) => b.last - b.first - (a.last - a.first));
  const label = ({ name }) =>
    shortened(contigs.length > 8 ? name.replace(/^chr(?=[^\W_]{1,5}$)/i, "") : name, 20);
  const lane = new Lane();
  lane.take(-Infinity, -TRACK_MARGIN.l);
  lane.take(view.end / pixel + TRACK_MARGIN.r, Infinity);
  const named = longest.filter((contig) => lane.takeFor(label(contig), middle(contig) / pixel));
  return {
    title:
      contigs.length > FEW_CONTIGS
        ? `${withCommas(contigs.length)} contigs, end to end`
        : "Chromosome",
    tickvals: named.map(middle),
    ticktext: named.map((contig) => plotText(label(contig))),
    tickangle: 0,
  };
}

function describeView(scan, { view, measure }) {
  const snps = view.snps();
  const [least, most] = view.allSnps();
  const place = view.isSingle ? `${view.name} (${lengthName(view.width + 1)})` : view.name;
  let held = counted(snps.length, "SNP");
  if (least > snps.length) {
    held = `${withCommas(snps.length)} of ${least < most ? "at least " : ""}${counted(least, "SNP")}`;
  } else if (most > snps.length) {
    held += `, and perhaps up to ${withCommas(most - snps.length)} that were left out`;
  }
  const lacking = snps.filter((snp) => !Number.isFinite(scan.values[measure][snp])).length;
  return `${place}: ${held}.${lacking ? ` ${withCommas(lacking)} with no ${measure} are not drawn.` : ""}`;
}
