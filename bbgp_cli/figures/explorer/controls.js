// What the buttons, the keys and the mouse do.
"use strict";

const KEYS = {
  ArrowLeft: "left",
  ArrowRight: "right",
  ArrowUp: "in",
  ArrowDown: "out",
  "+": "in",
  "=": "in",
  "-": "out",
  Home: "whole",
  Enter: "best",
  "/": "search",
};
const SHIFTED_KEYS = { ArrowLeft: "previous", ArrowRight: "next" };
const WHEEL_DOUBLING = 300; // px of scrolling

function actionsOf(explorer) {
  const { scan } = explorer;
  const zoom = (factor) => {
    const { view, snp } = explorer.state;
    explorer.adjust({
      view: view.zoomed(factor, view.holds(view.xOf(snp)) ? view.xOf(snp) : undefined),
    });
  };
  const step = (by) => {
    const { view, snp } = explorer.state;
    const next = clamp(snp + by, 0, scan.lines.length - 1);
    const [contig, pos] = [scan.contigOf(next), scan.values.pos[next]];
    const margin = view.isSingle ? view.width / 2 : marginOn(scan, contig);
    explorer.adjust({
      snp: next,
      view: view.holds(view.xOf(next)) ? view : View.around(scan, contig, pos, pos, margin),
    });
  };
  return {
    left: () => explorer.adjust({ view: explorer.state.view.shifted(-0.25) }),
    right: () => explorer.adjust({ view: explorer.state.view.shifted(0.25) }),
    in: () => zoom(0.5),
    out: () => zoom(2),
    whole: () => explorer.go({ view: View.across(scan), gene: null }),
    previous: () => step(-1),
    next: () => step(1),
    best: () => {
      const snp = bestSnp(scan, explorer.state.view.snps(), explorer.state.measure);
      explorer.adjust(snp === null ? { message: "There is no SNP in view." } : { snp });
    },
    search: () => byId("query").select(),
    svg: () => savePlot(byId("tracks"), explorer.state.view.name, "svg"),
    png: () => savePlot(byId("tracks"), explorer.state.view.name, "png"),
    snpSvg: () => savePlot(byId("trajectory"), scan.nameOf(explorer.state.snp), "svg"),
    snpPng: () => savePlot(byId("trajectory"), scan.nameOf(explorer.state.snp), "png"),
    tsv: () => {
      const { view } = explorer.state;
      saveSnps(scan, view);
      if (view.allSnps()[1] > view.snps().length) {
        explorer.adjust({
          message: "The file has only the SNPs that this page holds. snps.tsv has all.",
        });
      }
    },
  };
}

function connectControls(explorer) {
  const actions = actionsOf(explorer);
  for (const button of document.querySelectorAll("[data-action]")) {
    button.addEventListener("click", actions[button.dataset.action]);
  }
  byId("tracks").addEventListener("keydown", (event) => {
    const action = (event.shiftKey && SHIFTED_KEYS[event.key]) || KEYS[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[action]();
  });
  byId("measure").addEventListener("change", ({ target }) =>
    explorer.adjust({ measure: target.value }),
  );
  byId("pool").addEventListener("change", ({ target }) =>
    explorer.adjust({ pool: target.selectedIndex }),
  );
  byId("bands").addEventListener("change", ({ target }) =>
    explorer.adjust({ hasBands: target.checked }),
  );
  byId("show-help").addEventListener("click", () => byId("help").showModal());
  connectSearch(explorer);
  connectMouse(explorer, byId("tracks"));
}

function connectSearch(explorer) {
  const query = byId("query");
  query.addEventListener("input", () => {
    const options = suggestions(explorer.scan, query.value).map((value) =>
      element("option", { value }),
    );
    byId("suggestions").replaceChildren(...options);
  });
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    if (!query.value.trim()) return;
    const found = search(explorer.scan, query.value, explorer.state.view);
    explorer.go(found.view ? { gene: null, ...found } : found);
  });
}

function connectMouse(explorer, tracks) {
  const { scan } = explorer;
  // Plotly cancels the press that would give the tracks the keyboard.
  tracks.addEventListener("pointerdown", () =>
    tracks.focus({ preventScroll: true, focusVisible: false }),
  );
  tracks.on("plotly_click", ({ points: [{ data, customdata }] }) => {
    if (customdata === undefined) return;
    if (data.meta === "peak") explorer.go(findPeak(scan, `peak ${customdata}`));
    else if (data.meta === "gene")
      explorer.go(atGene(scan, explorer.state.view.contigs[0].genes[customdata]));
    else explorer.adjust({ snp: customdata });
  });
  tracks.on("plotly_relayout", (changes) => {
    const [start, end] = [changes["xaxis.range[0]"], changes["xaxis.range[1]"]];
    if (start < end) explorer.go({ view: explorer.state.view.dragged(start, end) });
  });

  // A wheel sends events faster than the tracks can be drawn, so they are added up.
  let turned = 0;
  tracks.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      turned += event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
      requestAnimationFrame(() => {
        const { view } = explorer.state;
        if (Math.abs(turned) < (view.isSingle ? 10 : 80)) return;
        const factor = clamp(2 ** (turned / WHEEL_DOUBLING), 0.25, 4);
        turned = 0;
        explorer.adjust({ view: view.zoomed(factor, xUnder(event, tracks, view)) });
      });
    },
    { passive: false },
  );
}
