// Making elements and text. Users' names reach the page through textContent only, so they stay text.

const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = null) {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  return parent.appendChild(node);
}

function addButton(parent, text, onClick) {
  const button = add(parent, "button", { type: "button" }, text);
  button.addEventListener("click", onClick);
  return button;
}

// Empties an SVG element and gives it a size in pixels.
function blank(svg, width, height) {
  svg.replaceChildren();
  svg.setAttribute("width", width);
  svg.setAttribute("height", height);
  return svg;
}

const capitalised = (text) => text.replace(/^[a-z]/, (letter) => letter.toUpperCase());
const labelled = (name, unit) => (unit ? `${name} (${unit})` : name);
const withUnit = (value, unit) => (unit ? `${value} ${unit}` : String(value));
const joined = (separator, ...texts) => texts.filter(Boolean).join(separator);
