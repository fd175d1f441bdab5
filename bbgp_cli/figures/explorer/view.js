// What is in view: a part of one contig, or several whole contigs end to end.
"use strict";

const NARROWEST = 20; // bp
const FEW_CONTIGS = 40;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** A contig's SNPs, and a little more, so that those at its ends can be clicked. */
function extentOf(contig) {
  const margin = Math.ceil(Math.max((contig.last - contig.first) / 100, NARROWEST));
  return [Math.max(contig.first - margin, 0), contig.last + margin];
}

/** `start` and `end` are on the plot's x axis, which for one contig is its positions. */
class View {
  constructor(scan, contigs, offsets, start, end) {
    Object.assign(this, { scan, contigs, offsets, start, end, isSingle: contigs.length === 1 });
  }

  static on(scan, contig, start = extentOf(contig)[0], end = extentOf(contig)[1]) {
    const lacking = Math.max(NARROWEST - (end - start), 0);
    const first = Math.max(Math.round(start - lacking / 2), 0);
    return new View(
      scan,
      [contig],
      [0],
      first,
      Math.max(Math.round(end + lacking / 2), first + NARROWEST),
    );
  }

  static around(scan, contig, start, end, margin) {
    return View.on(scan, contig, start - margin, end + margin);
  }

  static ofPeak(scan, { contig, start, end }) {
    const margin = Math.max((end - start) / 2, 3 * scan.linkage);
    const [low, high] = extentOf(contig);
    return View.on(scan, contig, Math.max(start - margin, low), Math.min(end + margin, high));
  }

  /** From one contig to another, by their ranks. */
  static across(scan, first = 0, last = scan.contigs.length - 1) {
    const contigs = scan.contigs.slice(first, last + 1);
    if (contigs.length === 1) return View.on(scan, contigs[0]);
    const total = contigs.reduce((sum, contig) => sum + contig.last - contig.first + 1, 0);
    const gap = total * Math.min(0.008, 0.2 / contigs.length);
    let reached = 0;
    const offsets = contigs.map((contig) => {
      const offset = reached + gap - contig.first;
      reached = offset + contig.last + 1;
      return offset;
    });
    return new View(scan, contigs, offsets, 0, reached + gap);
  }

  get width() {
    return this.end - this.start;
  }

  /** NaN if the contig is out of view. */
  x(contig, pos) {
    return this.offsets[contig.rank - this.contigs[0].rank] + pos;
  }

  xOf(snp) {
    return this.x(this.scan.contigOf(snp), this.scan.values.pos[snp]);
  }

  holds(x) {
    return this.start <= x && x <= this.end;
  }

  /** The contig at `x`, or the next if that is a gap. */
  contigAt(x) {
    this.ends ??= this.contigs.map((contig) => this.x(contig, contig.last));
    return this.contigs[Math.min(firstAtLeast(this.ends, x), this.contigs.length - 1)];
  }

  /** The kept SNPs in view, from left to right, and for one contig `more` on each side. */
  snps(more = 0) {
    const found = [];
    for (const contig of this.contigs) {
      const [begin, end] = this.isSingle
        ? this.scan.between(contig, this.start, this.end)
        : [contig.begin, contig.end];
      const stop = Math.min(end + more, contig.end);
      for (let snp = Math.max(begin - more, contig.begin); snp < stop; snp++) found.push(snp);
    }
    return found;
  }

  /** The least and the most SNPs that the scan has here. The page knows no left-out position. */
  allSnps() {
    const [contig] = this.contigs;
    if (!this.isSingle || (this.start <= contig.first && contig.last <= this.end)) {
      const total = this.contigs.reduce((sum, { count }) => sum + count, 0);
      return [total, total];
    }
    if (this.end < contig.first || this.start > contig.last) return [0, 0];
    const { serials } = this.scan;
    const [begin, end] = this.scan.between(contig, this.start, this.end);
    const previous = begin > contig.begin ? serials[begin - 1] : contig.before - 1;
    const next = end < contig.end ? serials[end] : contig.before + contig.count;
    return [begin < end ? serials[end - 1] - serials[begin] + 1 : 0, next - previous - 1];
  }

  /** `factor` times as wide, with `x` staying where it is. */
  zoomed(factor, x = (this.start + this.end) / 2) {
    const { scan, contigs } = this;
    const { rank } = this.contigAt(x);
    if (!this.isSingle) {
      const round = factor < 1 ? Math.floor : Math.ceil;
      const count = Math.max(round(contigs.length * factor), 1);
      const share = (rank - contigs[0].rank + 0.5) / contigs.length;
      return this.someContigs(rank - Math.floor(count * share), count);
    }
    const [low, high] = extentOf(contigs[0]);
    if (factor > 1 && this.start <= low && high <= this.end) {
      return scan.contigs.length > FEW_CONTIGS ? this.someContigs(rank - 2, 5) : View.across(scan);
    }
    return this.moved(x - (x - this.start) * factor, this.width * factor);
  }

  /** By a share of its width. */
  shifted(share) {
    const [contig] = this.contigs;
    const [low, high] = extentOf(contig);
    if (this.isSingle && (low < this.start || this.end < high)) {
      return this.moved(this.start + share * this.width, this.width);
    }
    const count = this.contigs.length;
    return this.someContigs(
      contig.rank + Math.sign(share) * Math.ceil(Math.abs(share) * count),
      count,
    );
  }

  /** What a drag chose. If it lies mostly on one contig, that is the one that was meant. */
  dragged(start, end) {
    if (this.isSingle) return this.moved(start, end - start);
    if (end - start > 0.999 * this.width) return this.shifted((start - this.start) / this.width);
    const covered = (contig) =>
      Math.min(end, this.x(contig, contig.last + 1)) -
      Math.max(start, this.x(contig, contig.first));
    const touched = this.contigs.filter((contig) => covered(contig) > 0);
    if (!touched.length) return this;
    const most = touched.reduce((a, b) => (covered(b) > covered(a) ? b : a));
    const total = touched.reduce((sum, contig) => sum + covered(contig), 0);
    if (covered(most) < 0.75 * total && touched.length < this.contigs.length) {
      return View.across(this.scan, touched[0].rank, touched.at(-1).rank);
    }
    const [low, high] = extentOf(most);
    const offset = this.x(most, 0);
    return View.on(this.scan, most, Math.max(start - offset, low), Math.min(end - offset, high));
  }

  /** Another stretch of this contig, which goes no further beyond its SNPs than this one. */
  moved(start, width) {
    const extent = extentOf(this.contigs[0]);
    const [low, high] = [Math.min(extent[0], this.start), Math.max(extent[1], this.end)];
    const first = Math.max(Math.min(start, high - width), low);
    return View.on(this.scan, this.contigs[0], first, Math.min(first + width, high));
  }

  someContigs(first, count) {
    const start = clamp(first, 0, Math.max(this.scan.contigs.length - count, 0));
    return View.across(this.scan, start, start + count - 1);
  }

  get name() {
    const { contigs } = this;
    if (this.isSingle) return `${placeName(contigs[0], this.start)}-${withCommas(this.end)}`;
    if (contigs.length === this.scan.contigs.length) return "The whole genome";
    return `${contigs[0].name} to ${contigs.at(-1).name}`;
  }
}
