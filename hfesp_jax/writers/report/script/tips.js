// The text that follows the pointer.

const tips = new WeakMap(); // by element, a function from the pointer's event to the text

function showTip(event) {
  const tip = byId("tip");
  const text = tips.get(event.target)?.(event);
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  const above = event.clientY - tip.offsetHeight - 8;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, room))}px`;
  tip.style.top = `${above < 0 ? event.clientY + 20 : above}px`;
}

function hideTip() {
  byId("tip").hidden = true;
}
