// From what was typed to a change of state. Each `find` gives null if the text is not its kind.
"use strict";

const MOST_SUGGESTIONS = 12;
const UNITS = { k: 1e3, m: 1e6 };
const POSITION = String.raw`(\d[\d,]*(?:\.\d+)?)\s*(?:([km])b?|bp)?`;
const RANGE = new RegExp(String.raw`^\s*${POSITION}\s*(?:(?:-|–|\.\.)\s*${POSITION}\s*)?$`, "i");

function search(scan, text, view) {
  const typed = text.trim();
  const here = view.isSingle && findRange(scan, view.contigs[0], typed);
  return (
    findPlace(scan, typed) ||
    findGene(scan, typed) ||
    findPeak(scan, typed) ||
    here ||
    findGene(scan, suggestions(scan, typed)[0] ?? "") || { message: notFound(scan, typed) }
  );
}

function notFound(scan, typed) {
  const genes = scan.genes.length
    ? "The page has the genes of the contigs that have SNPs."
    : "To search for genes, scan with --annotation.";
  return `Nothing matches “${typed}”. Positions look like ${scan.nameOf(0)}. ${genes}`;
}

function findContig(scan, name) {
  const bare = (text) => text.trim().toLowerCase().replace(/^chr/, "");
  return scan.named.get(name) ?? scan.contigs.find((contig) => bare(contig.name) === bare(name));
}

/** A contig's name may itself hold a colon. */
function findPlace(scan, text) {
  const colon = text.lastIndexOf(":");
  const named = colon > 0 && findContig(scan, text.slice(0, colon));
  const range = named && findRange(scan, named, text.slice(colon + 1));
  if (range) return range;
  const contig = findContig(scan, text);
  return contig ? { view: View.on(scan, contig) } : null;
}

function findRange(scan, contig, text) {
  const parts = RANGE.exec(text);
  if (!parts) return null;
  const bp = (number, unit) =>
    Math.round(number.replaceAll(",", "") * (UNITS[unit?.toLowerCase()] ?? 1));
  const start = bp(parts[1], parts[2] ?? parts[4]);
  const end = parts[3] ? bp(parts[3], parts[4]) : start;
  if (!Number.isSafeInteger(start + end)) return null;
  if (parts[3]) return { view: View.on(scan, contig, Math.min(start, end), Math.max(start, end)) };
  const view = View.around(scan, contig, start, start, marginOn(scan, contig));
  const snp = scan.snpAt(contig, start);
  if (snp !== null) return { view, snp };
  const where = scan.leftOut ? " on this page, though snps.tsv may have one" : "";
  return { view, message: `There is no SNP at ${placeName(contig, start)}${where}.` };
}

/** Enough to show some neighbours, and too little to lose the place among them. */
function marginOn(scan, contig) {
  const spacing = (contig.last - contig.first) / contig.count;
  return clamp(scan.linkage, 10 * spacing, 200 * spacing);
}

/** Its best SNP is picked too. In flies, `dl` and `Dl` are two genes, so the case counts first. */
function findGene(scan, name) {
  const lower = name.toLowerCase();
  const gene =
    scan.genes.find(({ names }) => names.includes(name)) ??
    scan.genes.find(({ names }) => names.some((other) => other.toLowerCase() === lower));
  return gene ? atGene(scan, gene) : null;
}

function atGene(scan, gene) {
  const { contig, start, end } = gene;
  const view = View.around(scan, contig, start, end, Math.max(end - start, marginOn(scan, contig)));
  const snp = bestSnp(scan, new View(scan, [contig], [0], start, end).snps(), scan.measures[0]);
  if (snp !== null) return { view, gene, snp };
  return { view, gene, message: `This page has no SNP within ${gene.name}.` };
}

function findPeak(scan, text) {
  const number = Number(/^(?:peak|place)\s*(\d+)$/i.exec(text)?.[1]);
  const peak = scan.peaks.rows.find((row) => row.number === number);
  return peak ? atPeak(scan, peak) : null;
}

const atPeak = (scan, peak) => ({ view: View.ofPeak(scan, peak), snp: peak.lead, gene: null });

/** Ties go to the row that is first in snps.tsv, and a flagged SNP is the last resort. */
function bestSnp(scan, snps, measure) {
  const merit = (snp) =>
    Number.isNaN(scan.values[measure][snp]) ? -1e300 : scan.values[measure][snp];
  const lead = (a, b) =>
    scan.isFlagged[b] - scan.isFlagged[a] || merit(a) - merit(b) || scan.ranks[b] - scan.ranks[a];
  return snps.length ? snps.reduce((best, snp) => (lead(snp, best) > 0 ? snp : best)) : null;
}

/** Names of genes that start with the text. */
function suggestions(scan, text) {
  const lower = text.trim().toLowerCase();
  const found = new Set();
  for (const { names } of lower ? scan.genes : []) {
    for (const name of names) if (name.toLowerCase().startsWith(lower)) found.add(name);
    if (found.size >= MOST_SUGGESTIONS) break;
  }
  return [...found].sort();
}
