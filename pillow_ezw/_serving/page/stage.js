// Pans and zooms over the tiles of an IIIF service, on a canvas.

const MOST_TILES = 200, MOST_REQUESTS = 5, MOST_ZOOM = 64;
const EASING = 70; // milliseconds in which the view covers most of the way to its goal

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export async function get(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

// A view is the picture's point in the middle, and the zoom in the screen's pixels for each of its own.
export class Stage {
  tiles = new Map(); // a tile of another plane or contrast stays until its successor has come
  loading = new Set();
  pointers = new Map();

  constructor(canvas, {moved, pointed, failed}) {
    Object.assign(this, {canvas, moved, pointed, failed});
    new ResizeObserver(() => this.resize()).observe(canvas);
    this.listen();
  }

  // The same picture keeps its view. Another starts from `view`, or else fits the window.
  show(address, info, view) {
    const same = this.info?.width === info.width && this.info?.height === info.height;
    if (!same) this.close();
    Object.assign(this, {address, info});
    if (!same) {
      this.resize();
      this.go(view);
      this.view = {...this.goal};
    }
    this.redraw();
  }

  close() {
    for (const tile of this.tiles.values()) tile.bitmap?.close();
    Object.assign(this, {info: null, tiles: new Map(), loading: new Set()});
    this.canvas.width = 0;
  }

  resize() {
    if (!this.info) return;
    this.canvas.width = Math.round(this.canvas.clientWidth * devicePixelRatio);
    this.canvas.height = Math.round(this.canvas.clientHeight * devicePixelRatio);
    if (this.fitted) this.go(null);
    this.redraw();
  }

  go(view) {
    if (!this.info) return;
    const {width, height} = this.info;
    const fit = Math.min(this.canvas.width / width, this.canvas.height / height, MOST_ZOOM) || 1;
    const {x, y, zoom} = view ?? {x: width / 2, y: height / 2, zoom: fit};
    this.zooms = [Math.min(fit / 2, 1), MOST_ZOOM];
    this.goal = {x: clamp(x, 0, width), y: clamp(y, 0, height), zoom: clamp(zoom, ...this.zooms)};
    this.fitted = !view;
    this.moved();
    this.redraw();
  }

  // The point that lies at this offset from the middle stays there.
  zoomBy(factor, [across, down] = [0, 0]) {
    const {x, y, zoom: before} = this.goal, zoom = clamp(before * factor, ...this.zooms);
    const change = 1 / before - 1 / zoom;
    this.go({x: x + across * change, y: y + down * change, zoom});
  }

  panBy(across, down) {
    const {x, y, zoom} = this.goal;
    this.go({x: x + across / zoom, y: y + down / zoom, zoom});
  }

  offset(event) {
    const {left, top, width, height} = this.canvas.getBoundingClientRect();
    const offsets = [event.clientX - left - width / 2, event.clientY - top - height / 2];
    return offsets.map(each => each * devicePixelRatio);
  }

  listen() {
    const on = (type, handle) => this.canvas.addEventListener(type, event => {
      if (this.info) handle(event);
    }, {passive: false});
    on("wheel", event => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      this.zoomBy(2 ** clamp(-pixels / 240, -1, 1), this.offset(event));
    });
    on("dblclick", event => this.zoomBy(event.shiftKey ? 0.5 : 2, this.offset(event)));
    on("pointerdown", event => {
      if (event.button) return;
      this.canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, this.offset(event));
      this.point(event);
    });
    on("pointermove", event => this.pointers.has(event.pointerId) ? this.drag(event) : this.point(event));
    on("pointerleave", event => event.pointerType === "mouse" && this.pointed(null));
    for (const type of ["pointerup", "pointercancel"]) {
      this.canvas.addEventListener(type, event => this.pointers.delete(event.pointerId));
    }
  }

  // One finger pans, and two also zoom. The picture follows them without easing.
  drag(event) {
    const grip = () => {
      const [a, b = a] = this.pointers.values();
      return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, Math.hypot(a[0] - b[0], a[1] - b[1]) || 1];
    };
    const before = grip();
    this.pointers.set(event.pointerId, this.offset(event));
    const after = grip();
    this.panBy(before[0] - after[0], before[1] - after[1]);
    this.zoomBy(after[2] / before[2], after);
    this.view = {...this.goal};
  }

  point(event) {
    const [across, down] = this.offset(event), {x, y, zoom} = this.view;
    const place = {x: Math.floor(x + across / zoom), y: Math.floor(y + down / zoom)};
    const inside = place.x >= 0 && place.y >= 0 && place.x < this.info.width && place.y < this.info.height;
    this.pointed(inside ? place : null);
  }

  redraw() {
    this.canvas.ariaBusy = "true";
    this.frame ??= requestAnimationFrame(time => {
      this.frame = null;
      if (!this.info) return;
      const moving = this.ease(time - (this.time ?? time - 16));
      this.time = moving ? time : null;
      this.draw();
      if (moving) this.redraw();
      else this.canvas.ariaBusy = String(this.loading.size > 0);
    });
  }

  // Easing the reciprocal of the zoom holds the point under the pointer still.
  ease(milliseconds) {
    const {view, goal} = this, rest = Math.exp(-milliseconds / EASING);
    const far = Math.hypot(view.x - goal.x, view.y - goal.y) * view.zoom > 0.5
      || Math.abs(view.zoom / goal.zoom - 1) > 0.001;
    const mix = (from, to) => far ? to + (from - to) * rest : to;
    const zoom = far ? 1 / mix(1 / view.zoom, 1 / goal.zoom) : goal.zoom;
    this.view = {x: mix(view.x, goal.x), y: mix(view.y, goal.y), zoom};
    return far;
  }

  // The tile of a level that holds a point.
  cell(level, x, y) {
    const {width, height, tiles: [{width: side}]} = this.info, scale = 2 ** level, span = side * scale;
    const left = x - x % span, top = y - y % span;
    const size = [Math.min(span, width - left), Math.min(span, height - top)];
    const path = `${left},${top},${size}/${size.map(each => Math.ceil(each / scale))}`;
    const format = level ? this.info.preferredFormats[0] : "png"; // close up, every pixel is exact
    return {level, left, top, width: size[0], height: size[1], path: `${path}/0/default.${format}`};
  }

  visibleCells(level) {
    const {x, y, zoom} = this.view, span = this.info.tiles[0].width * 2 ** level, cells = [];
    const across = this.canvas.width / 2 / zoom, down = this.canvas.height / 2 / zoom;
    const first = edge => Math.max(0, Math.floor(edge / span)) * span;
    for (let top = first(y - down); top < Math.min(y + down, this.info.height); top += span) {
      for (let left = first(x - across); left < Math.min(x + across, this.info.width); left += span) {
        cells.push(this.cell(level, left, top));
      }
    }
    const distance = cell => Math.hypot(cell.left + span / 2 - x, cell.top + span / 2 - y);
    return cells.sort((a, b) => distance(a) - distance(b));
  }

  draw() {
    const {canvas, view} = this, context = canvas.getContext("2d");
    const coarsest = this.info.tiles[0].scaleFactors.length - 1;
    const cells = this.visibleCells(clamp(Math.floor(0.2 - Math.log2(view.zoom)), 0, coarsest));
    context.clearRect(0, 0, canvas.width, canvas.height);
    for (const cell of cells) {
      for (let level = cell.level; level <= coarsest; level++) {
        if (this.paint(context, cell, this.cell(level, cell.left, cell.top))) break;
      }
    }
    for (const cell of [this.cell(coarsest, 0, 0), ...cells]) this.load(cell);
    for (const [path, tile] of this.tiles) {
      if (this.tiles.size <= MOST_TILES + cells.length) break;
      if (tile.level === coarsest) continue;
      tile.bitmap?.close();
      this.tiles.delete(path);
    }
  }

  // Fills a cell from a tile that covers it, if that has come. Whole pixels leave no seams.
  paint(context, cell, source) {
    const tile = this.tiles.get(source.path), {x, y, zoom} = this.view;
    if (!tile) return false;
    this.tiles.delete(source.path); // the map is in order of use
    this.tiles.set(source.path, tile);
    if (!tile.bitmap) return false;
    const across = edge => Math.round((edge - x) * zoom + this.canvas.width / 2);
    const down = edge => Math.round((edge - y) * zoom + this.canvas.height / 2);
    const left = across(cell.left), top = down(cell.top);
    const wide = tile.bitmap.width / source.width, tall = tile.bitmap.height / source.height;
    context.imageSmoothingEnabled = source.level > 0 || zoom < 3;
    context.drawImage(tile.bitmap,
      (cell.left - source.left) * wide, (cell.top - source.top) * tall, cell.width * wide, cell.height * tall,
      left, top, across(cell.left + cell.width) - left || 1, down(cell.top + cell.height) - top || 1);
    return true;
  }

  async load({path, level}) {
    const {address, tiles, loading} = this;
    if (tiles.get(path)?.address === address || loading.has(path) || loading.size >= MOST_REQUESTS) return;
    loading.add(path);
    let bitmap = null;
    try {
      bitmap = await createImageBitmap(await (await get(`${address}/${path}`)).blob());
    } catch (error) {
      if (tiles === this.tiles) this.failed(error);
    }
    tiles.get(path)?.bitmap?.close();
    tiles.set(path, {address, level, bitmap});
    loading.delete(path);
    this.redraw();
  }
}
