// What every Plotly figure of the page shares.
"use strict";

const FONT = { family: "Helvetica, Arial, sans-serif", size: 11, color: "#1a1a1a" };
const LETTER_WIDTH = 6.8; // px, on the generous side
const GREYS = ["#444444", "#949494"];

const PLOT_OPTIONS = {
  displayModeBar: false,
  doubleClick: false,
  showTips: false,
  showAxisDragHandles: false,
  doubleClickDelay: 0, // or a quick click on a second SNP would be lost
};

const AXIS = {
  type: "linear",
  showline: true,
  linecolor: "#555555",
  ticks: "outside",
  ticklen: 3,
  showgrid: false,
  zeroline: false,
  fixedrange: true,
};

const LEGEND = {
  font: { size: 10 },
  bgcolor: "rgba(0,0,0,0)",
  traceorder: "normal",
  itemclick: false,
  itemdoubleclick: false,
};

/** Plotly reads some HTML in its labels, so a user's name goes through this. */
function plotText(text, limit = 60) {
  return shortened(text.toWellFormed(), limit)
    .replace(/[\x00-\x1f]/g, "?")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;");
}

const axisTitle = (text) => ({ text, font: FONT, standoff: 6 });

function translucent(colour, alpha) {
  const channels = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return `rgba(${channels.join(",")},${alpha})`;
}

/** It has no place in the legend and no tip, unless `fields` give it them. */
const trace = (fields) => ({ type: "scatter", showlegend: false, hoverinfo: "skip", ...fields });

function drawPlot(holder, traces, layout) {
  const shared = {
    width: holder.clientWidth,
    height: holder.clientHeight,
    font: FONT,
    hovermode: "closest",
    hoverlabel: { bgcolor: "#ffffff", bordercolor: "#555555", font: FONT, align: "left" },
  };
  return Plotly.react(holder, traces, { ...shared, ...layout }, PLOT_OPTIONS);
}

/** A row of labels, which refuses one that would overlap another. Places are in pixels. */
class Lane {
  taken = [];

  take(left, right) {
    const isFree = this.taken.every(([start, end]) => right <= start || end <= left);
    if (isFree) this.taken.push([left, right]);
    return isFree;
  }

  takeFor(text, middle) {
    const half = (text.length * LETTER_WIDTH) / 2 + 2;
    return this.take(middle - half, middle + half);
  }
}
