// The track of genes.
"use strict";

const GENE_LANES = 3;
const MOST_GENES = 4000; // in view
const MOST_NAMED_GENES = 300;

const genesBetween = (contig, start, end) =>
  contig.genes.filter((gene) => gene.start <= end && gene.end >= start);

/** Those nearest to the picked SNP are named first. Those left without room share the last row. */
function geneTrack(scan, { view, snp, gene: sought }, pixel) {
  const axis = {
    title: axisTitle("Genes"),
    range: [GENE_LANES + 0.1, -0.75],
    showticklabels: false,
    ticks: "",
  };
  const genes = genesBetween(view.contigs[0], view.start, view.end);
  if (!genes.length || genes.length > MOST_GENES) {
    const text = [
      genes.length ? `Zoom in to see these ${withCommas(genes.length)} genes` : "No gene here",
    ];
    return {
      traces: [trace({ mode: "text", x: [view.start + view.width / 2], y: [1], text })],
      axis,
    };
  }
  const focus = view.holds(view.xOf(snp)) ? view.xOf(snp) : view.start + view.width / 2;
  const distance = (gene) =>
    gene === sought ? -1 : Math.max(gene.start - focus, focus - gene.end, 0);
  const lanes = Array.from({ length: GENE_LANES }, () => new Lane());
  const placed = genes
    .sort((a, b) => distance(a) - distance(b))
    .map((gene, at) => {
      const left = Math.max(gene.start, view.start);
      const right = Math.max(Math.min(gene.end, view.end), left + 1.5 * pixel);
      const label = shortened(gene.name, 20);
      const half = ((label.length * LETTER_WIDTH) / 2 + 3) * pixel;
      const middle = clamp((left + right) / 2, view.start + half, view.end - half);
      const room = [
        Math.min(left, middle - half) / pixel - 2,
        Math.max(right, middle + half) / pixel + 2,
      ];
      const lane = at < MOST_NAMED_GENES ? lanes.findIndex((row) => row.take(...room)) : -1;
      return {
        gene,
        left,
        right,
        middle,
        label,
        isNamed: lane >= 0,
        y: lane >= 0 ? lane : GENE_LANES - 0.35,
      };
    });
  const bars = (some, color) =>
    trace({
      mode: "lines",
      line: { color, width: 4 },
      x: some.flatMap(({ left, right }) => [left, right, null]),
      y: some.flatMap(({ y }) => [y + 0.2, y + 0.2, null]),
    });
  const tipped = placed.slice(0, MOST_NAMED_GENES);
  const [, vermilion, green] = scan.colours;
  return {
    traces: [
      bars(
        placed.filter(({ gene }) => gene !== sought),
        green,
      ),
      bars(
        placed.filter(({ gene }) => gene === sought),
        vermilion,
      ),
      trace({
        mode: "text",
        textfont: { size: 10.5, style: "italic" },
        meta: "gene",
        hoverinfo: "text",
        x: tipped.map(({ isNamed, middle, left, right }) =>
          isNamed ? middle : (left + right) / 2,
        ),
        y: tipped.map(({ isNamed, y }) => (isNamed ? y - 0.25 : y)),
        text: tipped.map(({ gene, isNamed, label }) => {
          if (!isNamed) return "";
          return gene === sought ? `<b>${plotText(label)}</b>` : plotText(label);
        }),
        customdata: tipped.map(({ gene }) => gene.contig.genes.indexOf(gene)),
        hovertext: tipped.map(({ gene }) => {
          const place = `${placeName(gene.contig, gene.start)}-${withCommas(gene.end)}`;
          return `${plotText(gene.names.join(", "))}<br>${plotText(place)}`;
        }),
      }),
    ],
    axis,
  };
}
