// The table of peaks, which sorts by any heading and jumps from any row.
"use strict";

/** Keys are lists of numbers or of text. */
function compareKeys(a, b) {
  const differences = a.map((part, at) =>
    typeof part === "string" ? part.localeCompare(b[at], "en", { numeric: true }) : part - b[at],
  );
  return differences.find(Boolean) ?? 0;
}

class PeakTable {
  constructor(holder, { areFound, headings, rows }, jumpTo) {
    this.rows = new Map(rows.map((peak) => [peak, PeakTable.row(peak, jumpTo)]));
    this.headings = headings.map((heading, column) => {
      const button = element("button", { type: "button", title: "Sort by this column" }, heading);
      button.addEventListener("click", () => this.sortBy(column));
      return element("th", { scope: "col" }, button);
    });
    this.body = element("tbody");
    const table = element("table", { "aria-label": areFound ? "Peaks" : "The best places" });
    if (!areFound) {
      const best = rows.length ? " These are the best places, and none is significant." : "";
      table.append(
        element("caption", {}, `No place stands out from the rest of the genome.${best}`),
      );
    }
    table.append(element("thead", {}, element("tr", {}, ...this.headings)), this.body);
    holder.append(table);
    if (rows.length) this.sortBy(0);
  }

  /** The lead's cell is a button, so that the keyboard reaches the row. */
  static row(peak, jumpTo) {
    const cells = peak.cells.map((text, column) =>
      column === 1
        ? element("td", {}, element("button", { type: "button" }, text))
        : element("td", text.length > 28 ? { class: "long", title: text } : {}, text),
    );
    const row = element("tr", {}, ...cells);
    row.addEventListener("click", () => jumpTo(peak));
    return row;
  }

  /** A second click turns the order round. Empty cells stay last. */
  sortBy(column) {
    const sign = this.headings[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const heading of this.headings) heading.removeAttribute("aria-sort");
    this.headings[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const peaks = [...this.rows.keys()].sort((first, second) => {
      const [a, b] = [first.keys[column], second.keys[column]];
      return a && b ? sign * compareKeys(a, b) : !a - !b;
    });
    for (const peak of peaks) this.body.append(this.rows.get(peak));
  }

  markLead(snp) {
    for (const [peak, row] of this.rows) row.setAttribute("aria-current", peak.lead === snp);
  }
}
