// The track of founder frequencies.
"use strict";

const FOUNDER_COLUMNS = 450;
const NAMED_FOUNDERS = 6;

/** Stacked shares. Of many founders, those that are commonest somewhere in view get a colour. */
function founderTrack(scan, { view, pool }, pixel) {
  const { names, pools } = scan.founders;
  const x = Array.from(
    { length: FOUNDER_COLUMNS + 1 },
    (_, at) => view.start + (view.width * at) / FOUNDER_COLUMNS,
  );
  const shares = x.map((place) => {
    const contig = view.contigAt(place);
    return scan.sharesAt(contig, place - view.x(contig, 0), pool);
  });
  let named = [...names.keys()];
  if (names.length > NAMED_FOUNDERS + 1) {
    const highest = named.map((founder) =>
      Math.max(...shares.map((column) => column?.[founder] ?? 0)),
    );
    named = named
      .sort((a, b) => highest[b] - highest[a])
      .slice(0, NAMED_FOUNDERS)
      .sort((a, b) => a - b);
  }
  // The legend has one row, in which each swatch takes some 45 pixels.
  const letters = Math.max(Math.floor((view.width / pixel / (named.length + 1) - 45) / 6), 5);
  const layers = named.map((founder, at) => ({
    name: plotText(names[founder], letters),
    colour: scan.colours[at],
    y: shares.map((column) => column?.[founder] ?? 0),
  }));
  if (named.length < names.length) {
    const rest = (column) =>
      column ? named.reduce((left, founder) => left - column[founder], 1) : 0;
    layers.push({
      name: `${names.length - named.length} others`,
      colour: "#d9d9d9",
      y: shares.map(rest),
    });
  }
  const tips = shares.map((column, at) => {
    const listed = layers.map(({ name, y }) => `${name}: ${y[at].toFixed(2)}`);
    return column ? [plotText(pools[pool]), ...listed.reverse()].join("<br>") : "";
  });
  return {
    traces: [
      ...layers.map(({ name, colour, y }) =>
        trace({
          mode: "lines",
          x,
          y,
          name,
          stackgroup: "founders",
          fillcolor: colour,
          line: { width: 0, shape: view.isSingle ? "linear" : "hvh" },
          showlegend: true,
          legend: "legend2",
        }),
      ),
      trace({
        mode: "lines",
        x,
        y: shares.map((column) => column && 0.5),
        line: { width: 0 },
        hoverinfo: "text",
        hovertext: tips,
      }),
    ],
    axis: { title: axisTitle("Founders"), range: [0, 1], tickvals: [0, 0.5, 1] },
  };
}
