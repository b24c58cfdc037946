"use strict";
// A canvas of streets that can be dragged and zoomed, with something drawn on top.

/** The corners of an edge, from its tail to its head. */
function edgeLine(run, tail, edge) {
  const line = [[run.nodeX[tail], run.nodeY[tail]]];
  for (let bend = run.firstBend[edge]; bend < run.firstBend[edge + 1]; bend++) {
    line.push([run.bendX[bend], run.bendY[bend]]);
  }
  line.push([run.nodeX[run.edgeHead[edge]], run.nodeY[run.edgeHead[edge]]]);
  return line;
}

class StreetMap {
  /** `leftOut` is the share of requests that the first view may crop on each side. */
  constructor(canvas, run, paint, click, leftOut) {
    Object.assign(this, { canvas, run, paint, click, leftOut });
    this.backdrop = document.createElement("canvas");
    this.streets = run.streetPath ??= StreetMap.trace(run);
    this.pointers = new Map();
    for (const button of canvas.parentElement.querySelectorAll("[data-zoom]")) {
      const factor = Number(button.dataset.zoom);
      button.onclick = () => (factor ? this.zoom(factor, this.width / 2, this.height / 2) : this.fit());
    }
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.drag(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.release(event);
    new ResizeObserver(() => canvas.clientWidth !== this.width && this.fit()).observe(canvas);
  }

  static trace(run) {
    const path = new Path2D();
    for (let tail = 0; tail < run.nodeX.length; tail++) {
      for (let edge = run.firstEdge[tail]; edge < run.firstEdge[tail + 1]; edge++) {
        edgeLine(run, tail, edge).forEach(([x, y], k) => (k ? path.lineTo(x, y) : path.moveTo(x, y)));
      }
    }
    return path;
  }

  /** Frame the places where requests are made, or else the whole map. */
  fit() {
    const { canvas, run } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = this.backdrop.width = Math.max(1, this.width * devicePixelRatio);
    canvas.height = this.backdrop.height = Math.max(1, this.height * devicePixelRatio);
    const span = (positions) => {
      const sorted = (run.origin.length > 50 ? Int32Array.from(run.origin, (n) => positions[n]) : positions.slice()).sort();
      const trim = run.origin.length > 50 ? Math.floor(sorted.length * this.leftOut) : 0;
      return [sorted[trim], sorted[sorted.length - 1 - trim]];
    };
    const [[west, east], [south, north]] = [span(run.nodeX), span(run.nodeY)];
    this.fitted = this.scale = 0.9 * Math.min(this.width / (east - west + 50), this.height / (north - south + 50));
    [this.x, this.y] = [(west + east) / 2, (south + north) / 2];
    this.moved();
  }

  screen(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  zoom(factor, left, top) {
    const scale = Math.min(Math.max(this.scale * factor, this.fitted / 8), Math.max(8, this.fitted));
    this.x += (left - this.width / 2) * (1 / this.scale - 1 / scale);
    this.y -= (top - this.height / 2) * (1 / this.scale - 1 / scale);
    this.scale = scale;
    this.moved();
  }

  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    this.zoom(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 120), event.offsetX, event.offsetY);
  }

  press(event) {
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    this.travelled = this.pointers.size > 1 ? Infinity : 0;
  }

  drag(event) {
    const last = this.pointers.get(event.pointerId);
    if (!last) return;
    const now = [event.offsetX, event.offsetY];
    const other = [...this.pointers.values()].find((point) => point !== last);
    this.pointers.set(event.pointerId, now);
    this.travelled += Math.hypot(now[0] - last[0], now[1] - last[1]);
    if (other) {
      const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      this.zoom(apart(now) / apart(last), ...other);
    } else {
      this.x -= (now[0] - last[0]) / this.scale;
      this.y += (now[1] - last[1]) / this.scale;
      this.moved();
    }
  }

  release(event) {
    const wasDown = this.pointers.delete(event.pointerId);
    if (wasDown && event.type === "pointerup" && this.travelled < 6) this.click(event.offsetX, event.offsetY);
  }

  /** Of things with a place `x`, `y`, the one nearest a point on the screen, if any is close. */
  nearest(things, left, top) {
    let [best, least] = [null, 22];
    for (const thing of things) {
      const [x, y] = this.screen(thing.x, thing.y);
      const apart = Math.hypot(x - left, y - top);
      if (apart < least) [best, least] = [thing, apart];
    }
    return best;
  }

  moved() {
    this.stale = true;
    // Zoomed in, a finger moves the map; otherwise it scrolls the page.
    this.canvas.style.touchAction = this.scale > this.fitted * 1.05 ? "none" : "pan-y";
    this.request();
  }

  request() {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    this.frame = 0;
    if (!this.width) return;
    if (this.stale) this.drawStreets();
    const pen = this.canvas.getContext("2d");
    pen.reset();
    pen.drawImage(this.backdrop, 0, 0);
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.paint(pen);
    this.drawScaleBar(pen);
  }

  drawStreets() {
    const pen = this.backdrop.getContext("2d");
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.transform(this.scale, 0, 0, -this.scale, ...this.screen(0, 0));
    pen.lineWidth = Math.min(3, Math.max(0.7, this.scale * 8)) / this.scale;
    pen.strokeStyle = "#d3d8de";
    pen.stroke(this.streets);
    this.stale = false;
  }

  drawScaleBar(pen) {
    const power = 10 ** Math.floor(Math.log10(110 / this.scale));
    const metres = [5, 2, 1].map((digit) => digit * power).find((length) => length * this.scale <= 110);
    pen.fillStyle = "#55606e";
    pen.font = "12px system-ui, sans-serif";
    pen.fillRect(10, this.height - 12, metres * this.scale, 2);
    pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 10, this.height - 17);
  }
}
