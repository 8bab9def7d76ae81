// Line charts of the last few minutes.
/* global element, show */
/* exported drawChart */

/**
 * @typedef {object} Line
 * @property {string} label
 * @property {string} colour A class of the theme.
 * @property {(number | null)[]} values
 * @property {boolean} [isLimit] Drawn dashed, with no area.
 */

/**
 * @param {string} name
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 * @returns {SVGElement}
 */
function shape(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, String(value));
  made.textContent = text;
  return made;
}

/**
 * A round number whose half is round too.
 * @param {number} greatest
 * @returns {number}
 */
function axisTop(greatest) {
  if (!(greatest > 0)) return 1;
  const unit = 10 ** Math.floor(Math.log10(greatest));
  return unit * ([1.2, 1.6, 2, 3, 4, 6, 8].find((step) => step * unit >= 1.05 * greatest) ?? 12);
}

/**
 * Replaces the content of `holder`.
 * @param {HTMLElement} holder
 * @param {number[]} secondsAgo Of each value, the oldest first.
 * @param {Line[]} lines
 * @param {(value: number | null) => string} format
 */
function drawChart(holder, secondsAgo, lines, format) {
  const width = Math.max(holder.clientWidth, 200);
  const [left, right, top, bottom] = [50, width - 2, 8, 122];
  const span = Math.min(Math.max(secondsAgo[0] ?? 0, 30), 300);
  const greatest = axisTop(Math.max(...lines.flatMap((line) => line.values.map((v) => v ?? 0))));
  /** @param {number} ago */
  const x = (ago) => (right - (right - left) * Math.min(ago / span, 1)).toFixed(1);
  /** @param {number} value */
  const y = (value) => bottom - ((bottom - top) * value) / greatest;

  const svg = shape("svg", { class: "chart", viewBox: `0 0 ${width} 142`, "aria-hidden": "true" });
  for (const value of [0, greatest / 2, greatest]) {
    svg.append(
      shape("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
      shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
    );
  }
  svg.append(
    shape("text", { x: left, y: 138 }, span < 120 ? `${span.toFixed()} s ago` : `${(span / 60).toFixed()} min ago`),
    shape("text", { x: right, y: 138, "text-anchor": "end" }, "now"),
  );
  for (const { colour, values, isLimit } of lines) {
    const points = values.flatMap((value, i) =>
      value === null ? [] : [[x(secondsAgo[i]), y(value).toFixed(1)]],
    );
    if (points.length === 0) continue;
    const path = `M${points.join("L")}`;
    if (!isLimit) {
      svg.append(shape("path", { class: `area ${colour}`, d: `${path}V${bottom}H${points[0][0]}Z` }));
    }
    svg.append(shape("path", { class: `line ${colour} ${isLimit ? "limit" : ""}`, d: path }));
  }
  const keys = lines.map(({ label, colour, values }) =>
    element("span", colour, `● ${label} ${format(values.at(-1) ?? null)}`),
  );
  show(holder, [svg, element("p", "legend", ...keys)]);
}
