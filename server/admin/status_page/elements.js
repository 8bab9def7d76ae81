// Builds elements, and brings those on the page up to date. Nothing from the
// server is ever parsed as markup.
/* exported byId, element, paragraph, keyed, urlButton, row, show, showText, showRows */

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * @param {string} name
 * @param {string} classes
 * @param {(Node | string)[]} children
 * @returns {HTMLElement}
 */
function element(name, classes, ...children) {
  const made = document.createElement(name);
  made.className = classes;
  made.append(...children);
  return made;
}

/**
 * Text in backticks is set as code.
 * @param {string} text
 * @param {string} [classes]
 */
function paragraph(text, classes = "") {
  return element("p", classes, ...text.split("`").map((part, i) => (i % 2 ? element("code", "", part) : part)));
}

/**
 * Marks an element as the same one from update to update, wherever it stands.
 * @param {string} key
 * @param {HTMLElement} made
 */
function keyed(key, made) {
  made.dataset.key = key;
  return made;
}

/**
 * A button that looks the page up.
 * @param {{host: string, path: string}} page
 */
function urlButton({ host, path }) {
  const button = keyed(host + path, element("button", "url", element("span", "quiet", host), path));
  button.dataset.url = host ? `http://${host}${path}` : path;
  return button;
}

/**
 * @param {string} key
 * @param {(Node | string)[]} cells
 */
function row(key, ...cells) {
  return keyed(key, element("tr", "", ...cells.map((cell) => element("td", "", cell))));
}

/** @param {Node} node */
const keyOf = (node) => (node instanceof HTMLElement && node.dataset.key) || node.nodeName;

/**
 * @param {Node} shown
 * @param {Node} fresh
 */
function update(shown, fresh) {
  if (!(shown instanceof Element && fresh instanceof Element)) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  for (const { name } of [...shown.attributes]) if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  show(shown, [...fresh.childNodes]);
}

/**
 * Gives `holder` these children, changing those that it has in place, so that no
 * click, focus or selection is lost. Buttons keep their order while the pointer
 * or the focus is among them.
 * @param {Element} holder
 * @param {Node[]} children
 */
function show(holder, children) {
  const left = [...holder.childNodes];
  const wanted = children.map((fresh) => {
    const index = left.findIndex((shown) => keyOf(shown) === keyOf(fresh));
    if (index < 0) return fresh;
    const [shown] = left.splice(index, 1);
    update(shown, fresh);
    return shown;
  });
  const isInUse = holder.querySelector("button") !== null && holder.matches(":hover, :focus-within");
  for (const shown of left) {
    if (!(shown instanceof HTMLElement && shown.dataset.key && shown.matches(":focus-within"))) shown.remove();
  }
  wanted.forEach((node, i) => {
    if (isInUse && node.parentNode === holder) return;
    if (holder.childNodes[i] !== node) holder.insertBefore(node, isInUse ? null : (holder.childNodes[i] ?? null));
  });
}

/**
 * @param {string} id
 * @param {string} text
 */
function showText(id, text) {
  show(byId(id), [document.createTextNode(text)]);
}

/**
 * Fills a table's body. On a narrow screen each cell is labelled by its heading.
 * @param {string} id
 * @param {HTMLElement[]} rows
 * @param {string} whenEmpty
 */
function showRows(id, rows, whenEmpty) {
  const headings = [...(byId(id).parentElement?.querySelectorAll("th") ?? [])];
  for (const made of rows) {
    made.querySelectorAll("td").forEach((cell, i) => {
      cell.dataset.label = headings[i].textContent ?? "";
      cell.className = headings[i].className;
    });
  }
  const notice = element("td", "quiet", whenEmpty);
  notice.setAttribute("colspan", String(headings.length));
  show(byId(id), rows.length > 0 ? rows : [element("tr", "", notice)]);
}
