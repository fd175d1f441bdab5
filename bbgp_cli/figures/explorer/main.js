// The page's one state, and drawing it.
"use strict";

const ADDRESS_PAUSE = 400; // ms. Browsers refuse a page that rewrites its address too often.

class Explorer {
  constructor(scan) {
    this.scan = scan;
    this.state = {};
    this.addressWrittenAt = -Infinity;
    this.peakTable = new PeakTable(byId("peaks"), scan.peaks, (peak) =>
      this.go(atPeak(scan, peak)),
    );
  }

  /** A jump, which the browser's Back undoes. */
  go(changes) {
    if (this.pendingAddress) this.writeAddress();
    this.show(changes);
    const address = addressOf(this.scan, this.state);
    if (address !== location.hash) history.pushState(null, "", address);
  }

  /** A small step, which leaves no trace in the history. */
  adjust(changes) {
    this.show(changes);
    const wait = this.addressWrittenAt + ADDRESS_PAUSE - performance.now();
    if (wait <= 0) this.writeAddress();
    else this.pendingAddress ??= setTimeout(() => this.writeAddress(), wait);
  }

  writeAddress() {
    this.dropPendingAddress();
    this.addressWrittenAt = performance.now();
    history.replaceState(null, "", addressOf(this.scan, this.state));
  }

  dropPendingAddress() {
    clearTimeout(this.pendingAddress);
    this.pendingAddress = null;
  }

  followAddress() {
    this.dropPendingAddress();
    return this.show(stateAt(this.scan, location.hash));
  }

  show({ message = "", ...changes }) {
    const [scan, before] = [this.scan, this.state];
    const state = (this.state = { ...before, ...changes });
    byId("message").textContent = message;
    byId("status").textContent = describeView(scan, state);
    byId("measure").value = state.measure;
    byId("pool").selectedIndex = state.pool;
    byId("bands").checked = state.hasBands;
    if (state.snp !== before.snp || state.hasBands !== before.hasBands) {
      showSnp(scan, state.snp);
      this.peakTable.markLead(state.snp);
      drawTrajectory(byId("trajectory"), scan, state);
    }
    return drawTracks(byId("tracks"), scan, state);
  }

  redrawOnResize(holder, draw) {
    const observer = new ResizeObserver(() => {
      const { width, height } = holder.layout;
      if (holder.clientWidth && (width !== holder.clientWidth || height !== holder.clientHeight)) {
        requestAnimationFrame(() => draw(holder, this.scan, this.state));
      }
    });
    observer.observe(holder);
  }
}

function introduce(scan) {
  const offer = (id, options) => {
    byId(id).append(...options.map(([value, name]) => element("option", { value }, name)));
    byId(id).hidden = options.length < 2;
  };
  byId("summary").textContent = scan.summary;
  byId("left-out").textContent = scan.leftOut;
  byId("version").textContent = `bbgp ${scan.version}, with plotly.js ${Plotly.version}.`;
  byId("doubts").append(...scan.doubts.map((doubt) => element("li", {}, `Check: ${doubt}`)));
  if (scan.doubts.length) {
    byId("report").textContent = `Report, with ${counted(scan.doubts.length, "warning")}`;
    byId("report").className = "doubt";
  }
  const example = `${shortened(scan.contigs[0].name, 24)}:${scan.contigs[0].first}`;
  byId("query").placeholder = `${scan.genes.length ? "Gene, " : ""}${example} or peak 1`;
  byId("bands-name").textContent = scan.design.curves.length
    ? "The fit, with its 95% band"
    : "95% intervals";
  offer(
    "measure",
    scan.measures.map((measure) => [measure, MEASURE_NAMES[measure]]),
  );
  offer(
    "pool",
    (scan.founders?.pools ?? []).map((name) => [name, name]),
  );
}

async function start() {
  const scan = await loadScan();
  introduce(scan);
  const explorer = new Explorer(scan);
  await explorer.followAddress();
  connectControls(explorer);
  explorer.redrawOnResize(byId("tracks"), drawTracks);
  explorer.redrawOnResize(byId("trajectory"), drawTrajectory);
  addEventListener("hashchange", () => explorer.followAddress());
  document.body.setAttribute("aria-busy", "false");
}

start().catch((error) => {
  byId("summary").textContent =
    `The explorer could not start (${error}). The file may be cut short, or the browser older than 2024.`;
  throw error;
});
