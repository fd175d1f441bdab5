// Unpacking what `page.py` stored, and finding things in it.
"use strict";

const ARRAY_TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  int16: Int16Array,
  float64: Float64Array,
};

async function unpack(block) {
  const packed = new Response(fromBase64(block.textContent));
  const stream = packed.body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const Type = ARRAY_TYPES[block.dataset.type];
  const width = Type.BYTES_PER_ELEMENT;
  if (width === 1) return planes;
  const size = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++) {
    for (let at = 0; at < size; at++) bytes[at * width + plane] = planes[plane * size + at];
  }
  return new Type(bytes.buffer);
}

async function loadScan() {
  const blocks = [...document.querySelectorAll("script[data-name]")];
  const named = blocks.map(async (block) => [block.dataset.name, await unpack(block)]);
  const arrays = Object.fromEntries(await Promise.all(named));
  return new Scan(JSON.parse(new TextDecoder().decode(arrays.scan)), arrays);
}

/** The first index from `begin` to `end` whose value is at least `wanted`, or else `end`. */
function firstAtLeast(sorted, wanted, begin = 0, end = sorted.length) {
  while (begin < end) {
    const middle = (begin + end) >> 1;
    if (sorted[middle] < wanted) begin = middle + 1;
    else end = middle;
  }
  return begin;
}

/** The fields that `analyses/scan/explorer.py` wrote. A SNP is an index into the kept SNPs. */
class Scan {
  constructor(described, arrays) {
    Object.assign(this, described);
    this.arrays = arrays;
    let before = 0;
    this.numbered = described.contigs.map(([name, first, last, count]) => {
      before += count;
      // `begin` and `end` bound its kept SNPs, and `before` counts all SNPs of earlier contigs.
      return {
        name: name.toWellFormed(),
        first,
        last,
        count,
        before: before - count,
        begin: 0,
        end: 0,
        genes: [],
        founders: null,
      };
    });
    this.contigs = described.contigOrder.map((number) => this.numbered[number]);
    this.contigs.forEach((contig, rank) => (contig.rank = rank));
    this.named = new Map(this.contigs.map((contig) => [contig.name, contig]));
    this.genes = described.genes.map(([number, start, end, ...names]) => {
      const gene = { contig: this.numbered[number], start, end, names, name: names[0] };
      gene.contig.genes.push(gene);
      return gene;
    });
    this.readTable();
    // What a SNP's height can be, with the usual choice first. With no set, pip is flat.
    this.measures = this.values.pip ? ["score", "pip"] : ["score"];
    if (this.values.credible_set?.some((number) => number > 0)) this.measures.reverse();
    for (const peak of this.peaks.rows) {
      peak.contig = this.numbered[peak.contig];
      peak.lead = this.snpAt(peak.contig, peak.pos);
    }
    this.knots = 0;
    for (const { contig, pos } of this.founders?.tracks ?? []) {
      this.numbered[contig].founders = { pos, firstKnot: this.knots };
      this.knots += pos.length;
    }
  }

  readTable() {
    const lines = new TextDecoder().decode(this.arrays.table).trimEnd().split("\n");
    this.columns = lines.shift().split("\t");
    this.lines = lines;
    const plotted = ["chrom", "pos", "score", "region_z", "pip", "credible_set"].filter((name) =>
      this.columns.includes(name),
    );
    const ranked = plotted.map(() => new Float64Array(lines.length));
    const isFlagged = new Uint8Array(lines.length);
    const flagPlace = this.columns.indexOf("flag");
    const targets = this.columns.map((name) => ranked[plotted.indexOf(name)]);
    // Splitting the lines would make a million strings that no one reads.
    lines.forEach((line, rank) => {
      for (let column = 0, start = 0; column < targets.length; column++) {
        const next = line.indexOf("\t", start) + 1 || line.length + 1;
        if (targets[column]) targets[column][rank] = Number(line.slice(start, next - 1));
        else if (column === flagPlace) isFlagged[rank] = !line.startsWith("NA", start);
        start = next;
      }
    });
    const [chrom, pos] = ranked;
    this.ranks = [...lines.keys()].sort((a, b) => chrom[a] - chrom[b] || pos[a] - pos[b]);
    const inGenomeOrder = (values) => values.map((_, snp) => values[this.ranks[snp]]);
    this.values = Object.fromEntries(plotted.map((name, k) => [name, inGenomeOrder(ranked[k])]));
    this.isFlagged = inGenomeOrder(isFlagged);
    this.serials = new Float64Array(lines.length); // among all SNPs, kept or not
    for (let snp = 0, serial = -1; snp < lines.length; snp++) {
      const contig = this.contigOf(snp);
      if (!contig.end) contig.begin = snp;
      contig.end = snp + 1;
      this.serials[snp] = serial += this.arrays.skipped[snp] + 1;
    }
  }

  contigOf(snp) {
    return this.numbered[this.values.chrom[snp]];
  }

  nameOf(snp) {
    return placeName(this.contigOf(snp), this.values.pos[snp]);
  }

  /** The bounds of a contig's kept SNPs from `start` to `end`, inclusive. */
  between(contig, start, end) {
    const find = (pos) => firstAtLeast(this.values.pos, pos, contig.begin, contig.end);
    return [find(start), find(end + 1)];
  }

  snpAt(contig, pos) {
    const [begin, end] = this.between(contig, pos, pos);
    return begin < end ? begin : null;
  }

  /** A SNP's row of snps.tsv, as text by column. */
  rowOf(snp) {
    const cells = this.lines[this.ranks[snp]].split("\t");
    cells[0] = this.contigOf(snp).name;
    return Object.fromEntries(this.columns.map((name, at) => [name, cells[at]]));
  }

  readsOf(snp) {
    const size = this.design.times.length;
    const row = (table) => Array.from(table.subarray(snp * size, (snp + 1) * size));
    return { counts: row(this.arrays.counts), depths: row(this.arrays.depths) };
  }

  /** Of one of the design's curves, or null if it has reads at fewer than two times. */
  fitOf(snp, curve) {
    const at = 3 * (snp * this.design.curves.length + curve);
    const stored = Array.from(this.arrays.fits.subarray(at, at + 3));
    if (stored.includes(this.design.noFit)) return null;
    const [lengthScale, signalVar, noiseVar] = stored.map((x) =>
      Math.exp(x / this.design.fitSteps),
    );
    return { lengthScale, signalVar, noiseVar };
  }

  /** Each founder's share of a pool at a position, or null beyond the panel's SNPs. */
  sharesAt(contig, pos, pool) {
    const knots = contig.founders?.pos;
    if (!knots || pos < knots[0] || pos > knots.at(-1)) return null;
    const right = firstAtLeast(knots, pos);
    const left = Math.max(right - 1, 0);
    const along = (pos - knots[left]) / (knots[right] - knots[left] || 1);
    const { names } = this.founders;
    const { shares } = this.arrays;
    const found = names.map((_, founder) => {
      const first = (pool * names.length + founder) * this.knots + contig.founders.firstKnot;
      return shares[first + left] * (1 - along) + shares[first + right] * along;
    });
    const total = found.reduce((sum, share) => sum + share) || 1;
    return found.map((share) => share / total);
  }
}
