// Saving a plot, or the SNPs in view.
"use strict";

const PNG_SCALE = 3;

function download(blob, name, kind) {
  const stem = name.replaceAll(",", "").replace(/[^\p{L}\p{N}.-]+/gu, "_");
  const link = element("a", { href: URL.createObjectURL(blob), download: `bbgp_${stem}.${kind}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function savePlot(holder, name, format) {
  const size = { width: holder.clientWidth, height: holder.clientHeight };
  const scale = format === "png" ? PNG_SCALE : 1;
  const image = await Plotly.toImage(holder, { format, ...size, scale, imageDataOnly: true });
  const [content, type] =
    format === "png" ? [fromBase64(image), "image/png"] : [image, "image/svg+xml"];
  download(new Blob([content], { type }), name, format);
}

/** Their rows of snps.tsv, in its order. */
function saveSnps(scan, view) {
  const ranked = view.snps().sort((a, b) => scan.ranks[a] - scan.ranks[b]);
  const rows = [scan.columns, ...ranked.map((snp) => Object.values(scan.rowOf(snp)))];
  const lines = rows.map((cells) => `${cells.join("\t")}\n`);
  download(new Blob(lines, { type: "text/tab-separated-values" }), view.name, "tsv");
}
