// Regions drawn on the scene. They test events' footprints, whose format is in sinks/events/footprint.py.

const GRID = 64;
const SAMPLES = 4; // Along each side of a cell, so that a region which only touches the cell counts.
const CORNER_REACH = 10;
const REGION_COLOURS = { watch: "#22d36b", ignore: "#ff5a5a" };

/** Return a footprint as its number of leading zero bytes, and the bytes after them. */
function readFootprint(text) {
  const [skipped, rest] = text.split(":");
  return { skipped: Number(skipped), bytes: Uint8Array.from(atob(rest), (letter) => letter.charCodeAt(0)) };
}

class Regions {
  constructor(root, onChange) {
    this.parts = build(root, `
      <div class="scene"><img data-part="scene" alt="The scene"><canvas data-part="canvas"></canvas></div>
      <div class="row">
        <div class="choice" role="radiogroup" aria-label="What to draw">
          <label><input type="radio" name="region" value="watch" data-part="watch" checked>Watch</label>
          <label><input type="radio" name="region" value="ignore" data-part="ignore">Ignore</label>
        </div>
        <button data-part="undo">Undo</button>
      </div>
      <p class="hint" data-part="hint"></p>
      <div data-part="config" hidden>
        <div class="row"><span class="hint">For a config file</span><button data-part="copy">Copy</button></div>
        <pre data-part="lines"></pre>
      </div>`);
    this.onChange = onChange;
    this.drawn = []; // Each has a kind, and corners as shares of the scene's width and height.
    this.corners = []; // Of the polygon that is being drawn.
    this.heat = new OffscreenCanvas(GRID, GRID);
    const { canvas, undo, copy, lines } = this.parts;
    canvas.onpointerdown = (pointer) => {
      if (pointer.button) return;
      canvas.setPointerCapture(pointer.pointerId);
      this.dragFrom = this.pointer = this.at(pointer);
    };
    canvas.onpointermove = (pointer) => {
      this.pointer = this.at(pointer);
      this.draw();
    };
    canvas.onpointerup = (pointer) => this.dragFrom && this.release(this.at(pointer));
    canvas.onpointercancel = () => (this.dragFrom = undefined);
    undo.onclick = () => this.undo();
    copy.onclick = () => {
      getSelection().selectAllChildren(lines); // For a browser that keeps its clipboard from this page.
      navigator.clipboard?.writeText(lines.textContent).then(() => (copy.textContent = "Copied"), () => {});
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  setScene({ scene, width, height }) {
    this.size = [width, height];
    if (scene && this.parts.scene.getAttribute("src") !== scene) this.parts.scene.src = scene;
    this.describe();
  }

  at(pointer) {
    const box = this.parts.canvas.getBoundingClientRect();
    return [(pointer.clientX - box.left) / box.width, (pointer.clientY - box.top) / box.height].map((share) => clamp(share, 0, 1));
  }

  isNear([x, y], [otherX, otherY]) {
    const { clientWidth, clientHeight } = this.parts.canvas;
    return Math.hypot((x - otherX) * clientWidth, (y - otherY) * clientHeight) < CORNER_REACH;
  }

  get kind() {
    return this.parts.watch.checked ? "watch" : "ignore";
  }

  get box() {
    if (!this.dragFrom || this.corners.length || this.isNear(this.dragFrom, this.pointer)) return null;
    const [[x, y], [otherX, otherY]] = [this.dragFrom, this.pointer];
    return { kind: this.kind, isBox: true, corners: [[x, y], [otherX, y], [otherX, otherY], [x, otherY]] };
  }

  release(point) {
    this.pointer = point;
    const { box, corners } = this;
    this.dragFrom = undefined;
    if (box) this.drawn.push(box);
    else if (!corners.length || ![corners[0], corners.at(-1)].some((end) => this.isNear(end, point))) corners.push(point);
    else if (corners.length > 2) this.drawn.push({ kind: this.kind, corners: corners.splice(0) });
    this.changed();
  }

  undo() {
    (this.corners.length ? this.corners : this.drawn).pop();
    this.changed();
  }

  clear() {
    this.drawn = [];
    this.corners = [];
    this.changed();
  }

  changed() {
    this.cells = this.drawn.length ? this.watchedCells() : null;
    this.describe();
    this.onChange();
  }

  describe() {
    const { undo, hint, config, lines, copy } = this.parts;
    undo.disabled = !this.drawn.length && !this.corners.length;
    hint.textContent = this.corners.length
      ? "Click more corners, and then the first one again."
      : "Drag a box, or click corners, to keep the events that passed through it.";
    config.hidden = !this.drawn.length;
    copy.textContent = "Copy";
    lines.textContent = Object.keys(REGION_COLOURS)
      .map((kind) => [kind, this.drawn.filter((region) => region.kind === kind)])
      .filter(([, regions]) => regions.length)
      .map(([kind, regions]) => `${kind} = [${regions.map((region) => `"${this.numbers(region)}"`).join(", ")}]`)
      .join("\n");
  }

  /** Return a region as the settings take it: X,Y,WIDTH,HEIGHT or X,Y,X,Y,X,Y... in the frame's pixels. */
  numbers({ corners, isBox }) {
    const pixels = corners.map((corner) => corner.map((share, axis) => Math.round(share * (this.size[axis] - 1))));
    if (!isBox) return pixels.flat();
    const [[x, y], , [otherX, otherY]] = pixels;
    return [Math.min(x, otherX), Math.min(y, otherY), Math.abs(x - otherX) + 1, Math.abs(y - otherY) + 1];
  }

  /** Return a bit for each cell of which any part is watched. As in a run, ignoring wins. */
  watchedCells() {
    const side = GRID * SAMPLES;
    const context = new OffscreenCanvas(side, side).getContext("2d", { willReadFrequently: true });
    if (!this.drawn.some((region) => region.kind === "watch")) context.fillRect(0, 0, side, side);
    for (const kind of ["watch", "ignore"]) {
      context.globalCompositeOperation = kind === "watch" ? "source-over" : "destination-out";
      for (const region of this.drawn) {
        if (region.kind === kind) context.fill(outline(region.corners, side, side), "evenodd");
      }
    }
    const pixels = context.getImageData(0, 0, side, side).data;
    const cells = new Uint8Array((GRID * GRID) / 8);
    for (let pixel = 0; pixel < side * side; pixel++) {
      const cell = Math.floor(pixel / side / SAMPLES) * GRID + Math.floor((pixel % side) / SAMPLES);
      if (pixels[4 * pixel + 3] > 32) cells[cell >> 3] |= 128 >> (cell & 7);
    }
    return cells;
  }

  /** An event from before footprints were kept has none, and no region hides it. */
  keeps({ cells }) {
    return !this.cells || !cells || cells.bytes.some((byte, place) => byte & this.cells[cells.skipped + place]);
  }

  /** Tint the places that these events passed through: the more of them, the stronger. */
  showPaths(events) {
    const counts = new Uint32Array(GRID * GRID);
    for (const { cells } of events) {
      for (let place = 0; place < cells?.bytes.length; place++) {
        for (let bit = 0, byte = cells.bytes[place]; byte; bit++, byte >>= 1) {
          counts[8 * (cells.skipped + place) + 7 - bit] += byte & 1;
        }
      }
    }
    const image = new ImageData(GRID, GRID);
    const most = Math.max(...counts);
    counts.forEach((count, cell) => image.data.set([255, 176, 32, count && 30 + (100 * count) / most], 4 * cell));
    this.heat.getContext("2d").putImageData(image, 0, 0);
    this.draw();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.parts.canvas;
    const context = freshContext(this.parts.canvas);
    context.drawImage(this.heat, 0, 0, width, height);
    context.lineWidth = 2;
    const begun = this.corners.length ? { kind: this.kind, corners: [...this.corners, this.pointer] } : this.box;
    for (const { kind, corners } of begun ? [...this.drawn, begun] : this.drawn) {
      const path = outline(corners, width, height);
      context.strokeStyle = REGION_COLOURS[kind];
      context.fillStyle = `${REGION_COLOURS[kind]}40`;
      context.fill(path, "evenodd");
      context.stroke(path);
    }
    context.fillStyle = REGION_COLOURS[this.kind];
    for (const [x, y] of this.corners) context.fillRect(x * width - 4, y * height - 4, 8, 8);
  }
}

function outline(corners, width, height) {
  const path = new Path2D();
  for (const [x, y] of corners) path.lineTo(x * width, y * height);
  path.closePath();
  return path;
}
