// The region editor: the scene to draw on, the list of regions, and their lines for a config file.

// Distances on the screen, in CSS pixels.
const CORNER_REACH = 10; // From a corner that a click or drag takes hold of. A shorter drag is a click.
const SNAP_REACH = 10; // From an edge of the scene that a point snaps to.
const OUTSIDE_REACH = 48; // From the scene, within which a drag may begin.
const THINNEST = 3; // A thinner shape is refused as a line.
const REGION_COLOURS = { watch: "#22d36b", ignore: "#ff5a5a", ...SHAPE_COLOURS };
const DRAWING_HINTS = {
  watch: "Drag a box, or click corners, to keep only the events that passed through it.",
  ignore: "Drag a box, or click corners, to hide the events that stayed inside it.",
  line: "Drag a line across the way, where the middles of objects pass. The next run counts them.",
  zone: "Drag a box, or click corners, around where the middles of objects are. The next run lists their visits.",
};

class RegionEditor {
  constructor(root, regions) {
    const parts = (this.parts = build(root, `
      <div class="margin" data-part="margin">
        <div class="scene"><img data-part="scene" alt="The scene"><canvas data-part="canvas"></canvas></div>
      </div>
      <div class="row">
        <div class="choice" data-part="kinds" role="radiogroup" aria-label="What to draw">
          <label><input type="radio" name="region" value="watch" data-part="watch" checked>Watch</label>
          <label><input type="radio" name="region" value="ignore" data-part="ignore">Ignore</label>
          <label><input type="radio" name="region" value="line" data-part="line">Line</label>
          <label><input type="radio" name="region" value="zone" data-part="zone">Zone</label>
        </div>
        <div><button data-part="revert" title="Go back to the regions in force">Revert</button> <button data-part="undo">Undo</button></div>
      </div>
      <p class="hint" data-part="hint" role="status"></p>
      <ul class="regions" data-part="list"></ul>
      <div data-part="config">
        <div class="row">
          <label data-part="filter"><input type="checkbox" data-part="filtering"> Filter the events</label>
          <button data-part="copy"></button>
        </div>
        <pre data-part="lines"></pre>
        <p class="hint" data-part="instructions"></p>
      </div>`));
    this.regions = regions;
    this.corners = []; // Of the polygon that is being drawn.
    this.totals = [];
    this.heat = new OffscreenCanvas(GRID, GRID);
    document.addEventListener("pointerdown", (pointer) => this.press(pointer));
    parts.margin.onpointermove = (pointer) => {
      this.pointer = this.pointAt(pointer);
      this.draw();
    };
    parts.margin.onpointerup = (pointer) => this.drag && this.release(this.pointAt(pointer));
    parts.margin.onpointercancel = () => (this.drag = undefined);
    parts.kinds.onchange = () => {
      this.corners = [];
      this.show();
    };
    parts.scene.onload = parts.scene.onerror = () => this.show();
    parts.undo.onclick = () => (this.corners.pop() ? this.show() : regions.undo());
    parts.revert.onclick = () => regions.edit(regions.inForce);
    parts.filtering.onchange = () => regions.setFiltering(parts.filtering.checked);
    parts.copy.onclick = () => copyText(parts.lines, parts.copy);
    new ResizeObserver(() => this.draw()).observe(parts.canvas);
  }

  setRecording({ name, scene, instructions }) {
    const image = this.parts.scene;
    if (name !== this.name) this.corners = [];
    // An image keeps its old picture until the new one has loaded, which must not be another camera's.
    if (name !== this.name || !scene) image.removeAttribute("src");
    if (scene) image.src = scene;
    this.name = name;
    this.parts.instructions.textContent = instructions;
  }

  setTotals(series) {
    this.totals = series;
    this.draw();
  }

  get hasScene() {
    const { scene } = this.parts;
    return scene.hasAttribute("src") && scene.naturalWidth > 0;
  }

  get kind() {
    return this.parts.kinds.querySelector(":checked").value;
  }

  /** The scene's width and height on the screen. */
  get screenSize() {
    return [this.parts.canvas.clientWidth, this.parts.canvas.clientHeight];
  }

  /** Return a pointer's place as fractions of the scene's size. Outside the scene, it is the nearest edge. */
  pointAt({ clientX, clientY }) {
    const { left, top, width, height } = this.parts.canvas.getBoundingClientRect();
    return [clamp((clientX - left) / width, 0, 1), clamp((clientY - top) / height, 0, 1)];
  }

  distance([x, y], [otherX, otherY]) {
    const [width, height] = this.screenSize;
    return Math.hypot((x - otherX) * width, (y - otherY) * height);
  }

  /** Return a shape with the corners that are near an edge moved onto it. Snapping only ever enlarges a shape. */
  snapped(corners) {
    const snap = (value, axis) => {
      const values = corners.map((corner) => corner[axis]);
      const middle = (Math.min(...values) + Math.max(...values)) / 2;
      const reach = SNAP_REACH / this.screenSize[axis];
      return value < Math.min(reach, middle) ? 0 : value > Math.max(1 - reach, middle) ? 1 : value;
    };
    return corners.map((corner) => corner.map(snap));
  }

  /** Return whether all corners lie along the line between the two that are farthest apart. */
  isThin(corners, thinnest = THINNEST) {
    const pairs = corners.flatMap((corner) => corners.map((other) => [corner, other]));
    const [a, b] = pairs.reduce((best, pair) => (this.distance(...pair) > this.distance(...best) ? pair : best));
    const [width, height] = this.screenSize;
    const crossProduct = ([x, y]) => ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])) * width * height;
    return !corners.some((corner) => Math.abs(crossProduct(corner)) / this.distance(a, b) >= thinnest);
  }

  /** Begin a drag or a click, if the pointer is on or near the scene. */
  press(pointer) {
    const { canvas, margin } = this.parts;
    const { left, right, top, bottom } = canvas.getBoundingClientRect();
    const outside = Math.max(left - pointer.clientX, pointer.clientX - right, top - pointer.clientY, pointer.clientY - bottom);
    const isOnControl = pointer.target.closest("button, input, select, label, summary, a, dialog, .timeline");
    const isOnScrollbar = pointer.offsetX > pointer.target.clientWidth;
    const isVisible = margin.closest("details").open && canvas.clientWidth;
    if (pointer.button || isOnControl || isOnScrollbar || !isVisible || outside > OUTSIDE_REACH) return;
    pointer.preventDefault(); // Or a drag from outside would select text.
    document.activeElement.blur();
    margin.setPointerCapture(pointer.pointerId);
    const from = (this.pointer = this.pointAt(pointer));
    const corner = this.selected?.corners.findIndex((each) => this.distance(each, from) < CORNER_REACH);
    const isInside = this.selected && this.heat.getContext("2d").isPointInPath(regionPath(this.selected, 1, 1), ...from);
    if (corner < 0 && !isInside) this.selected = undefined;
    this.drag = { from, corner, isOutside: !margin.contains(pointer.target) };
  }

  /** The corners that the drag so far gives: a new box's, or the selected region's. Null if it is only a click. */
  get dragged() {
    if (!this.drag || this.corners.length) return null;
    const [{ from, corner }, to] = [this.drag, this.pointer];
    if (!this.selected) return this.distance(from, to) < CORNER_REACH ? null : this.kind === "line" ? [from, to] : boxCorners(from, to);
    if (!this.distance(from, to)) return null;
    const { corners } = this.selected;
    if (corner < 0) return corners.map((each) => each.map((value, axis) => clamp(value + to[axis] - from[axis], 0, 1)));
    return isBox(corners) ? boxCorners(corners[(corner + 2) % 4], to) : corners.with(corner, to);
  }

  /** End a drag, or take a click as a polygon's next corner. */
  release(point) {
    this.pointer = point;
    const { dragged, corners, drag } = this;
    this.drag = undefined;
    if (dragged) return this.finish(dragged);
    if (this.selected || drag.isOutside) return this.show();
    const isAtEnd = corners.length && [corners[0], corners.at(-1)].some((end) => this.distance(end, point) < CORNER_REACH);
    if (isAtEnd && corners.length > 2) return this.finish(corners.splice(0));
    if (!isAtEnd) corners.push(point);
    if (this.kind === "line" && corners.length === 2) return this.finish(corners.splice(0));
    this.show();
  }

  /** Add a region with these corners, or give them to the selected one. */
  finish(corners) {
    const { selected, regions } = this;
    const kind = selected?.kind ?? this.kind;
    if (kind === "line" && this.distance(...corners) < CORNER_REACH) return this.show("That line is too short.");
    if (kind !== "line" && this.isThin(corners)) return this.show("That is a line, not a region. Drag from one corner to the opposite one.");
    const name = NAMED_KINDS.includes(kind) ? regions.freeName(kind) : undefined;
    if (selected) this.reshape(selected, this.snapped(corners));
    else regions.edit([...regions.list, { kind, name, corners: this.snapped(corners) }]);
  }

  reshape(old, corners, name = old.name) {
    const region = { kind: old.kind, name, corners };
    if (old === this.selected) this.selected = region;
    this.regions.edit(this.regions.list.map((each) => (each === old ? region : each)));
  }

  /** Bring the hint, the list, the lines and the canvas up to date. */
  show(problem) {
    const { parts, regions } = this;
    if (!regions.list.includes(this.selected)) this.selected = undefined;
    parts.margin.hidden = !this.hasScene;
    parts.margin.classList.toggle("editing", Boolean(this.selected));
    parts.undo.disabled = !regions.history.length && !this.corners.length;
    parts.revert.disabled = !regions.isEdited;
    parts.hint.textContent = problem ?? this.hint;
    parts.hint.classList.toggle("error", Boolean(problem));
    parts.config.hidden = !regions.size?.[0] || (!regions.list.length && !regions.isEdited);
    parts.filtering.checked = regions.isFiltering;
    parts.filter.style.visibility = regions.list.some(selects) ? "" : "hidden";
    if (parts.lines.textContent !== regions.configLines) {
      parts.lines.textContent = regions.configLines;
      parts.copy.textContent = "Copy";
    }
    updateChildren(parts.list, regions.list.map((region, index) => this.showRow(parts.list.children[index] ?? this.newRow(), region)));
    this.draw();
  }

  get hint() {
    if (!this.hasScene) return "There is no picture of the scene yet, so regions can't be drawn.";
    if (this.selected) return "Drag a corner to reshape the region, or its inside to move it.";
    if (this.corners.length && this.kind === "line") return "Click the line's other end.";
    return this.corners.length ? "Click more corners, and then the first one again." : DRAWING_HINTS[this.kind];
  }

  newRow() {
    const row = element("li");
    const { text, edit, remove } = (row.parts = build(row, `
      <span class="hint"><b data-part="kind"></b><span data-part="status"></span></span>
      <input data-part="text" aria-label="The region in pixels">
      <button data-part="edit">Edit</button><button data-part="remove" aria-label="Remove">✕</button>`));
    text.onchange = () => this.retype(row.region, text.value);
    edit.onclick = () => {
      this.selected = this.selected === row.region ? undefined : row.region;
      this.corners = [];
      this.show();
    };
    remove.onclick = () => this.regions.edit(this.regions.list.filter((each) => each !== row.region));
    return row;
  }

  /** Give a region the name and the corners that were typed for it. */
  retype(region, text) {
    const isLine = region.kind === "line";
    const [, name = region.name, numbers] = region.name ? text.match(/^(?:\s*(.*?)\s*=)?(.*)$/) : [, , text];
    const corners = this.regions.parseCorners(numbers, isLine);
    if (region.name && !NAME.test(name)) return this.show("A name has up to 40 letters, digits, spaces or hyphens.");
    if (name && this.regions.list.some((each) => each !== region && each.name === name)) return this.show("Another line or zone has that name.");
    if (isLine && !(corners && this.distance(...corners))) return this.show("Write a line as NAME=X1,Y1,X2,Y2 in pixels.");
    if (!corners) return this.show("Write a box as X,Y,WIDTH,HEIGHT in pixels, or a polygon as X,Y,X,Y,X,Y.");
    const inside = corners.map((corner) => corner.map((value) => clamp(value, 0, 1)));
    if (!isLine && this.isThin(inside, 1e-6)) return this.show(`That region has no area within the ${this.regions.size.join("×")} picture.`);
    this.reshape(region, corners, name);
  }

  showRow(row, region) {
    const { parts } = row;
    row.region = region;
    row.style.borderColor = REGION_COLOURS[region.kind];
    parts.text.readOnly = parts.edit.hidden = Boolean(region.file);
    parts.kind.textContent = region.kind;
    parts.status.textContent = this.regions.isInForce(region) ? "in force" : "not applied";
    parts.edit.ariaPressed = region === this.selected;
    if (parts.text !== document.activeElement) parts.text.value = this.regions.textOf(region);
    return row;
  }

  /** Tint the places that these events passed through: the more of them, the stronger. */
  showPaths(events) {
    const counts = new Uint32Array(GRID * GRID);
    for (const { grid } of events) {
      for (let index = 0; index < grid?.bytes.length; index++) {
        for (let bit = 0, byte = grid.bytes[index]; byte; bit++, byte >>= 1) {
          counts[8 * (grid.skipped + index) + 7 - bit] += byte & 1;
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
    const [width, height] = this.screenSize;
    const context = clearedContext(this.parts.canvas);
    context.drawImage(this.heat, 0, 0, width, height);
    context.lineWidth = 2;
    const paint = (region, isInForce, handles = []) => {
      const path = regionPath(region, width, height);
      context.setLineDash(isInForce ? [] : [6, 3]);
      context.fillStyle = `${REGION_COLOURS[region.kind]}40`;
      context.fill(path, "evenodd");
      context.fillStyle = context.strokeStyle = REGION_COLOURS[region.kind];
      context.stroke(path);
      for (const [x, y] of handles) context.fillRect(x * width - 5, y * height - 5, 10, 10);
    };
    const { selected, corners, kind, regions } = this;
    const dragged = this.dragged && this.snapped(this.dragged);
    for (const region of regions.list) if (region !== selected) paint(region, regions.isInForce(region));
    if (selected) paint({ ...selected, corners: dragged ?? selected.corners }, false, dragged ?? selected.corners);
    else if (dragged) paint({ kind, corners: dragged }, false);
    else if (corners.length) paint({ kind, corners: [...corners, this.pointer] }, false, corners);
    for (const region of regions.list) {
      if (region.name && region !== selected) drawCaption(context, region, regions.isInForce(region) ? this.totals : [], width, height);
    }
  }
}
