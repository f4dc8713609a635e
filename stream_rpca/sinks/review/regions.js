// The watched and ignored regions, the lines and the zones: those that the run used, with the user's edits, and the events that they keep.
//
// A region has a `kind` and `corners`, as fractions of the frame's width and height. One that comes from a mask
// image has a `file` and `outlines` instead. A line or a zone also has a `name`, and a line two corners.
// The format of a motion grid is in sinks/events/motion_grid.py.

const GRID = 64;
const SAMPLES = 4; // Along each side of a cell, so that a region which only touches the cell counts.
const KINDS = ["watch", "ignore"];
const NAMED_KINDS = ["line", "zone"];
const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N} _\u200c\u200d-]{0,39}$/u;
const selects = ({ kind }) => KINDS.includes(kind);

/** Return a motion grid as its number of leading zero bytes, and the bytes after them. */
function parseMotionGrid(text) {
  const [skipped, rest] = text.split(":");
  return { skipped: Number(skipped), bytes: Uint8Array.from(atob(rest), (letter) => letter.charCodeAt(0)) };
}

const boxCorners = ([left, top], [right, bottom]) => [[left, top], [right, top], [right, bottom], [left, bottom]];
const isBox = (corners) => corners.length === 4 && String(corners) === String(boxCorners(corners[0], corners[2]));

/** Return a region's outline on a canvas of this size. */
function regionPath({ corners, outlines = [corners] }, width, height) {
  const path = new Path2D();
  for (const outline of outlines) {
    path.moveTo(outline[0][0] * width, outline[0][1] * height);
    for (const [x, y] of outline) path.lineTo(x * width, y * height);
    path.closePath();
  }
  return path;
}

class Regions {
  /** `onChange` is called after each change, whether made here or in another tab. */
  constructor(onChange) {
    this.onChange = onChange;
    this.stored = new Stored("regions", () => {
      this.load();
      onChange();
    });
    this.list = this.inForce = [];
    this.history = [];
  }

  setRecording(recording) {
    const { name, camera, width, height, regions } = recording;
    const basis = JSON.stringify([name, width, height, regions]);
    if (basis === this.basis) return;
    this.stored.open(recording);
    Object.assign(this, { basis, camera: camera ?? "", size: [width, height], inForce: regions });
    this.load();
    // Forget edits that are now in force, or they would come back when the config changes again.
    if (width && this.edits) this.save();
  }

  /** The stored edits of each camera that has used this folder. Those of 0.3.0 go to the first that opens it. */
  get editsByCamera() {
    const stored = this.stored.read() ?? {};
    return stored.cameras ?? (stored.added ? { [this.camera]: stored } : {});
  }

  get edits() {
    return Object.hasOwn(this.editsByCamera, this.camera) ? this.editsByCamera[this.camera] : undefined;
  }

  /**
   * Apply the stored edits to the regions in force. Edits are stored as additions and removals, so that they
   * still make sense after a run with other regions.
   */
  load() {
    const { added = [], removed = [], isFiltering = false } = this.edits ?? {};
    const kept = this.inForce.filter((region) => !removed.includes(this.keyOf(region)));
    this.list = [...kept, ...this.without(added, this.inForce)];
    this.history = [];
    this.isFiltering = isFiltering && this.isSelectionEdited;
    this.cells = this.watchedCells();
  }

  save() {
    const removed = this.without(this.inForce, this.list).map((region) => this.keyOf(region));
    const edits = { added: this.without(this.list, this.inForce), removed, isFiltering: this.isFiltering };
    this.stored.write({ cameras: { ...this.editsByCamera, [this.camera]: edits } });
  }

  /** Replace the list of regions, as one step that can be undone. */
  edit(list) {
    this.history.push(this.list);
    this.apply(list);
  }

  undo() {
    if (this.history.length) this.apply(this.history.pop());
  }

  apply(list) {
    this.list = list;
    this.cells = this.watchedCells();
    this.setFiltering(this.isSelectionEdited);
  }

  setFiltering(isOn) {
    this.isFiltering = isOn && this.list.some(selects);
    this.save();
    this.onChange();
  }

  get changed() {
    return [...this.without(this.list, this.inForce), ...this.without(this.inForce, this.list)];
  }

  get isEdited() {
    return this.changed.length > 0;
  }

  get isSelectionEdited() {
    return this.changed.some(selects);
  }

  /** Return a name such as line2 that no line or zone has. */
  freeName(kind) {
    let number = 1;
    while (this.list.some(({ name }) => name === `${kind}${number}`)) number++;
    return `${kind}${number}`;
  }

  isInForce(region) {
    return !this.without([region], this.inForce).length;
  }

  without(regions, others) {
    const keys = new Set(others.map((region) => this.keyOf(region)));
    return regions.filter((region) => !keys.has(this.keyOf(region)));
  }

  keyOf(region) {
    return `${region.kind} ${this.textOf(region)}`;
  }

  /** Return a region as the settings take it: X,Y,WIDTH,HEIGHT or X,Y,X,Y,X,Y... in pixels, or an image's path. */
  textOf({ name, corners, file }) {
    if (name) return `${name}=${this.textOf({ corners, file })}`;
    if (file) return file;
    const pixels = corners.map((corner) => corner.map((fraction, axis) => Math.round(fraction * (this.size[axis] - 1))));
    if (!isBox(pixels)) return String(pixels);
    const [[x, y], , [otherX, otherY]] = pixels;
    return String([Math.min(x, otherX), Math.min(y, otherY), Math.abs(x - otherX) + 1, Math.abs(y - otherY) + 1]);
  }

  /** Return the corners of a box, a polygon or a line that is written as `textOf` writes it, or null. */
  parseCorners(text, isLine = false) {
    const numbers = /^[\d\s,]+$/.test(text) ? (text.match(/\d+/g) ?? []).map(Number) : [];
    const [x, y, width, height] = numbers;
    let pixels = numbers.flatMap((number, index) => (index % 2 ? [[numbers[index - 1], number]] : []));
    if (!isLine && numbers.length === 4 && width && height) pixels = boxCorners([x, y], [x + width - 1, y + height - 1]);
    if ((isLine ? pixels.length !== 2 : pixels.length < 3) || numbers.length % 2) return null;
    return pixels.map((corner) => corner.map((pixel, axis) => Math.min(pixel / (this.size[axis] - 1), 1)));
  }

  /** The TOML lines. An empty one overrides whatever was set before. */
  get configLines() {
    const quoted = (kind) => this.list.filter((region) => region.kind === kind).map((region) => JSON.stringify(this.textOf(region)));
    const named = NAMED_KINDS.filter((kind) => [...this.list, ...this.inForce].some((region) => region.kind === kind));
    return [...KINDS, ...named].map((kind) => `${kind} = [${quoted(kind).join(", ")}]`).join("\n");
  }

  /** Return a bit for each cell of the motion grid of which any part is watched. As in a run, ignoring wins. */
  watchedCells() {
    const side = GRID * SAMPLES;
    const context = new OffscreenCanvas(side, side).getContext("2d", { willReadFrequently: true });
    if (!this.list.some((region) => region.kind === "watch")) context.fillRect(0, 0, side, side);
    for (const kind of KINDS) {
      context.globalCompositeOperation = kind === "watch" ? "source-over" : "destination-out";
      for (const region of this.list) {
        if (region.kind === kind) context.fill(regionPath(region, side, side), "evenodd");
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

  /** Return whether an event passes the regions. One from release 0.1.0 has no motion grid, and always does. */
  keeps({ grid }) {
    return !this.isFiltering || !grid || grid.bytes.some((byte, index) => byte & this.cells[grid.skipped + index]);
  }
}
