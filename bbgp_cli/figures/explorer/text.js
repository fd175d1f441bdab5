// Numbers and bytes as text, and text as elements. A user's names reach the page only as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const withCommas = (whole) => String(whole).replace(/\B(?=(\d{3})+$)/g, ",");

const counted = (count, noun) => `${withCommas(count)} ${noun}${count === 1 ? "" : "s"}`;

const placeName = (contig, pos) => `${contig.name}:${withCommas(pos)}`;

function fromBase64(encoded) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(encoded); // newer, and faster
  const text = atob(encoded);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

/** The middle goes, since names mostly differ at their ends. */
function shortened(text, limit) {
  const letters = [...text];
  if (letters.length > limit) letters.splice(limit >> 1, letters.length - limit + 1, "…");
  return letters.join("");
}

/** A cell of snps.tsv as a number. `NA` gives NaN. */
const cellValue = (cell) => Number(cell.replace("inf", "Infinity"));

/** To three significant digits. */
function rounded(number) {
  if (Number.isNaN(number)) return "NA";
  if (!Number.isFinite(number)) return number > 0 ? "∞" : "-∞";
  const size = Math.abs(number);
  if (size && (size < 1e-3 || size >= 1e6)) return number.toExponential(2);
  return String(Number(number.toPrecision(3)));
}

function lengthName(bp) {
  const [unit, size] = bp >= 999500 ? ["Mb", 1e6] : bp >= 1e3 ? ["kb", 1e3] : ["bp", 1];
  return `${rounded(bp / size)} ${unit}`;
}
