// The picked SNP's numbers and reads.
"use strict";

function showSnp(scan, snp) {
  const row = scan.rowOf(snp);
  byId("snp-name").textContent = scan.nameOf(snp);
  byId("snp-flag").textContent =
    row.flag === "NA" ? "" : `Flagged ${row.flag}: ${scan.flags[row.flag]}.`;
  byId("facts").replaceChildren(...factsOf(scan, snp, row));
  const caption = element("caption", {}, `Reads of ${row.rising_allele} / of both alleles`);
  const tabulate = scan.design.bulks ? readsByBulk : readsByLine;
  const [headings, ...rows] = tabulate(scan.design, samplesOf(scan, snp));
  const tableRow = ([name, ...cells]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, name),
      ...cells.map((cell) => element("td", {}, cell)),
    );
  const head = element(
    "tr",
    {},
    ...headings.map((heading) => element("th", { scope: "col" }, heading)),
  );
  byId("reads").replaceChildren(
    element(
      "table",
      {},
      caption,
      element("thead", {}, head),
      element("tbody", {}, ...rows.map(tableRow)),
    ),
  );
}

/** Each number is rounded, and its tip has the column's name and the cell of snps.tsv. */
function factsOf(scan, snp, row) {
  const number = (column) => {
    const value = cellValue(row[column]);
    let text = ["peak", "credible_set"].includes(column) ? row[column] : rounded(value);
    if (value === 0 && column.endsWith("_value")) text = "< 1e-299";
    return element("span", { "data-column": column, title: `${column} = ${row[column]}` }, text);
  };
  const fact = (kind, name, ...parts) =>
    element("div", { class: kind }, element("dt", {}, name), element("dd", {}, ...parts));
  const stated = (names) =>
    Object.entries(names)
      .filter(([column]) => (row[column] ?? "NA") !== "NA")
      .map(([column, name]) => fact("narrow", name, number(column)));

  const { compared } = scan.design;
  const pos = scan.values.pos[snp];
  const genes = genesBetween(scan.contigOf(snp), pos, pos).map(({ name }) => name);
  const effect = compared ? "Its difference in s" : "Its s";
  return [
    fact(
      "wide",
      `${effect} (95% interval)`,
      number("s"),
      " (",
      number("s_low"),
      " to ",
      number("s_high"),
      ")",
    ),
    ...stated(
      compared ? { s_treatment: `s in ${compared[0]}`, s_control: `s in ${compared[1]}` } : {},
    ),
    fact("narrow", "Rising / other allele", `${row.rising_allele} / ${row.other_allele}`),
    ...stated({
      afc: "Change in frequency",
      ...MEASURE_NAMES,
      s_joint: "s, were it a cause",
      region_z: "Region's z",
      p_value: "p, against drift",
      q_value: "q, against drift",
      ln_bf: "ln BF, BBGP",
      ln_bf_drift: "ln BF, drift model",
      peak: "Peak",
      credible_set: "Credible set",
    }),
    ...(genes.length
      ? [fact("wide", genes.length > 1 ? "In the genes" : "In the gene", genes.join(", "))]
      : []),
  ];
}

const readsText = ({ count, depth }) => `${count}/${depth}`;

function readsByLine({ lines, times, timeName }, samples) {
  const distinct = [...new Set(times)];
  const rows = lines.map((line) => {
    const at = (time) =>
      line.samples.map((index) => samples[index]).filter((sample) => sample.time === time);
    return [line.name, ...distinct.map((time) => at(time).map(readsText).join(" + "))];
  });
  return [[timeName, ...distinct.map(String)], ...rows];
}

function readsByBulk({ bulks }, samples) {
  const rows = samples.map((sample) => [sample.name, bulks[1 - sample.time], readsText(sample)]);
  return [["Sample", "Bulk", "Reads"], ...rows];
}
