// The page's state, as the part of its address after the #.
"use strict";

function firstState(scan) {
  return {
    view: View.across(scan),
    snp: scan.peaks.rows[0]?.lead ?? scan.ranks.indexOf(0),
    gene: null,
    measure: scan.measures[0],
    pool: 0,
    hasBands: true,
  };
}

function addressOf(scan, { view, snp, gene, measure, pool, hasBands }) {
  const fields = new URLSearchParams();
  if (view.isSingle) {
    fields.set("view", `${view.contigs[0].name}:${view.start}-${view.end}`);
  } else if (gene || view.contigs.length < scan.contigs.length) {
    fields.set("from", view.contigs[0].name);
    fields.set("to", view.contigs.at(-1).name);
  }
  fields.set("snp", `${scan.contigOf(snp).name}:${scan.values.pos[snp]}`);
  if (gene) fields.set("gene", gene.names.at(-1));
  if (measure !== scan.measures[0]) fields.set("y", measure);
  if (pool) fields.set("founders", scan.founders.pools[pool]);
  if (!hasBands) fields.set("bands", "no");
  return `#${fields.toString().replaceAll("%3A", ":")}`;
}

/** What the address names and this scan lacks is passed over, and told of in `message`. */
function stateAt(scan, address) {
  const fields = new URLSearchParams(address.slice(1));
  const state = firstState(scan);
  const unknown = [];
  const read = (field, changesOf) => {
    if (!fields.has(field)) return;
    const changes = changesOf(fields.get(field));
    if (changes) Object.assign(state, changes);
    else unknown.push(`${field}=${fields.get(field)}`);
  };
  // A peak or a gene brings a view and a SNP, which the fields after them override.
  read("peak", (number) => findPeak(scan, `peak ${number}`));
  read("gene", (name) => findGene(scan, name));
  read("snp", (text) => {
    const found = findPlace(scan, text);
    return found?.snp !== undefined && { snp: found.snp };
  });
  read("view", (text) => {
    const found = findPlace(scan, text);
    return found && { view: found.view };
  });
  read("from", (name) => {
    const [first, last] = [name, fields.get("to")].map((end) => scan.named.get(end)?.rank);
    return first <= last && { view: View.across(scan, first, last) };
  });
  read("y", (measure) => scan.measures.includes(measure) && { measure });
  read("founders", (name) => {
    const pool = scan.founders?.pools.indexOf(name);
    return pool >= 0 && { pool };
  });
  state.hasBands = fields.get("bands") !== "no";
  if (unknown.length) state.message = `This page has nothing for ${unknown.join(" or ")}.`;
  return state;
}
