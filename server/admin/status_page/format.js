// Numbers as text.
"use strict";
/* exported rounded, duration, percent, sentence */

/**
 * Three significant digits.
 * @param {number | null} number
 * @returns {string}
 */
function rounded(number) {
  if (number === null || !Number.isFinite(number)) return "–";
  if (number > 0 && number < 0.001) return "< 0.001";
  return number.toLocaleString(
    "en",
    number >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/**
 * @param {number | null} seconds
 * @returns {string}
 */
function duration(seconds) {
  if (seconds === null || !Number.isFinite(seconds)) return "–";
  if (seconds < 1e-4) return seconds === 0 ? "0" : "< 0.1 ms";
  if (seconds < 0.9995) return `${rounded(seconds * 1000)} ms`;
  if (seconds < 600) return `${rounded(seconds)} s`;
  return seconds < 7200 ? `${rounded(seconds / 60)} min` : `${rounded(seconds / 3600)} h`;
}

/**
 * @param {number} share
 * @returns {string}
 */
function percent(share) {
  const isNearAnEnd = (share > 0 && share < 0.1) || (share > 0.99 && share < 1);
  return `${(100 * share).toFixed(isNearAnEnd ? 1 : 0)}%`;
}

/**
 * Gives a clause its capital and its full stop.
 * @param {string} clause
 */
function sentence(clause) {
  return `${clause.charAt(0).toUpperCase()}${clause.slice(1)}${clause.endsWith(".") ? "" : "."}`;
}
