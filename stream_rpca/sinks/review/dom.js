// Small helpers for elements and for the browser's storage.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Fill an element with markup, and return its descendants by their data-part names. Never pass it user data. */
function build(root, markup) {
  root.innerHTML = markup;
  return Object.fromEntries([...root.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]));
}

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** Like replaceChildren, but a child that stays is not detached, so it keeps the keyboard's focus. */
function updateChildren(parent, children) {
  const kept = new Set(children);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/** Size a canvas to its box on the screen, and return a cleared context that counts in CSS pixels. */
function clearedContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** Fill a path with diagonal lines. It must lie within this width and height. */
function hatch(context, area, colour, width, height) {
  context.save();
  context.clip(area);
  context.strokeStyle = context.fillStyle = colour;
  context.beginPath();
  for (let x = -height; x < width; x += 7) {
    context.moveTo(x, height);
    context.lineTo(x + height, 0);
  }
  context.globalAlpha = 0.5;
  context.stroke();
  context.globalAlpha = 0.08;
  context.fill(area);
  context.restore();
}

/** Copy an element's text. It is also selected, for a browser that denies this page the clipboard. */
function copyText(source, button) {
  getSelection().selectAllChildren(source);
  navigator.clipboard?.writeText(source.innerText).then(() => (button.textContent = "Copied"), () => {});
}

/** A JSON value in localStorage, for one page and camera. Without storage, it lasts until a reload. */
class Stored {
  /** `onChange` is called when another tab changes the value. */
  constructor(kind, onChange) {
    this.kind = kind;
    addEventListener("storage", ({ key }) => key === this.key && onChange());
  }

  /** A recording's name is not in the key, because "a.mp4 and 23 more" changes from run to run. In 0.2.0 it was. */
  open({ name, clock }) {
    const page = `stream-rpca ${this.kind} ${location.pathname}`;
    const key = clock === "camera" ? `${page} ${name}` : page;
    if (key !== this.key) Object.assign(this, { key, oldKey: `${page} ${name}`, unsaved: null });
  }

  read() {
    try {
      return this.unsaved ?? JSON.parse(localStorage.getItem(this.key) ?? localStorage.getItem(this.oldKey));
    } catch {
      return null;
    }
  }

  write(value) {
    try {
      localStorage.setItem(this.key, JSON.stringify(value));
      this.unsaved = null;
    } catch {
      this.unsaved = value;
    }
  }
}
