// The two plots. uPlot draws axes and lines; the beats' markers are drawn here.

const style = getComputedStyle(document.documentElement);
const colour = (kind) => style.getPropertyValue(`--${kind}`);
const CLICK_PX = 5;

export function kindOf(status) {
  if (status === "ok") return "normal";
  return status === "gap" || status === "excluded" ? status : "flagged";
}

function marker(ctx, kind, x, y, r) {
  ctx.fillStyle = ctx.strokeStyle = colour(kind);
  ctx.beginPath();
  if (kind === "normal") ctx.arc(x, y, r, 0, 2 * Math.PI);
  if (kind === "gap") ctx.rect(x - r, y - r, 2 * r, 2 * r);
  if (kind === "flagged") {
    for (const [dx, dy] of [[-1.3, 0], [0, -1.3], [1.3, 0], [0, 1.3]]) ctx.lineTo(x + dx * r, y + dy * r);
  }
  if (kind !== "excluded") return ctx.fill();
  for (const side of [-r, r]) {
    ctx.moveTo(x - r, y - side);
    ctx.lineTo(x + r, y + side);
  }
  ctx.stroke();
}

function padded(values, above) {
  const finite = values.filter((value) => value !== null);
  if (!finite.length) return [0, 1];
  const [low, high] = [Math.min(...finite), Math.max(...finite)];
  const span = high - low || Math.abs(high) / 50 || 1;
  return [low - 0.08 * span, high + above * span];
}

// One pause of a minute must not flatten all else: far intervals sit on the plot's edge.
function intervalRange(beats) {
  const normal = beats.rr_ms.filter((_, i) => beats.status[i] === "ok");
  const limit = normal.length ? 2.3 * Math.max(...normal) : Infinity;
  return padded(beats.rr_ms.map((rr) => Math.min(rr, limit)), 0.08);
}

export class Plot {
  // onPick(time, event) follows a click, and onStretch(start, end) a drag.
  constructor(element, heightShare, onPick, onStretch) {
    this.view = null;
    const size = () => ({
      width: element.clientWidth || 600,
      height: Math.max(190, Math.round(innerHeight * heightShare)),
    });
    this.chart = new uPlot({
      ...size(),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: CLICK_PX } },
      scales: {
        x: { time: false, range: () => this.view?.span ?? [0, 1] },
        y: { range: () => this.view?.range ?? [0, 1] },
      },
      axes: [{ label: "Time (s)", size: 32, labelSize: 18 }, { label: () => this.view?.label ?? "", size: 58 }],
      series: [{}, { stroke: () => (this.view?.signal ? "#1c2126" : "#9cc3dc"), points: { show: false } }],
      hooks: {
        draw: [() => this.view && this.drawMarkers()],
        setSelect: [(chart) => {
          const { left, width } = chart.select;
          if (width < CLICK_PX) return;
          chart.setSelect({ left: 0, width: 0 }, false);
          onStretch(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
        }],
      },
    }, [[], []], element);
    let pressedAt = null;
    const { over } = this.chart;
    over.addEventListener("mousedown", (event) => (pressedAt = event.clientX));
    over.addEventListener("mouseup", (event) => {
      if (!this.view || Math.abs(event.clientX - pressedAt) >= CLICK_PX) return;
      const box = over.getBoundingClientRect();
      const [x, y] = [event.clientX - box.left, event.clientY - box.top];
      onPick(event.shiftKey ? this.chart.posToVal(x, "x") : this.beatNear(x, y), event);
    });
    new ResizeObserver(() => this.chart.setSize(size())).observe(element);
  }

  // Without a signal, the intervals themselves are plotted.
  show({ span, beats, signal }) {
    const range = signal ? padded(signal.values, 0.25) : intervalRange(beats);
    this.view = { ...this.view, span, beats, signal, range, label: signal?.name.replace(/^(.{16}).{3,}(.{5})$/, "$1…$2") ?? "RR (ms)" };
    const line = beats.rr_ms.map((rr, i) => (beats.status[i] === "ok" ? rr : null));
    this.chart.setData(signal ? [signal.time_s, signal.values] : [beats.time_s, line]);
    this.chart.redraw(true, true);
  }

  highlight(selected, stretch) {
    if (!this.view) return;
    Object.assign(this.view, { selected, stretch });
    this.chart.redraw(false);
  }

  // In CSS pixels from the plot's corner.
  position(i) {
    const { beats, signal, range } = this.view;
    const y = signal ? 9 : this.chart.valToPos(Math.min(beats.rr_ms[i], range[1]), "y");
    return [this.chart.valToPos(beats.time_s[i], "x"), Math.max(y, 4)];
  }

  // Among thousands of beats, the one under the pointer, and not just the nearest in time.
  beatNear(x, y) {
    let [time, least] = [this.chart.posToVal(x, "x"), 12];
    this.view.beats.time_s.forEach((at, i) => {
      const [px, py] = this.position(i);
      const distance = Math.hypot(px - x, py - y);
      if (distance < least) [time, least] = [at, distance];
    });
    return time;
  }

  drawMarkers() {
    const { ctx, bbox } = this.chart;
    const { beats, signal, selected, stretch } = this.view;
    const height = bbox.height / devicePixelRatio;
    const x = (time) => this.chart.valToPos(time, "x");
    const band = (start, end, fill) => {
      ctx.fillStyle = fill;
      ctx.fillRect(x(start), 0, Math.max(x(end) - x(start), 1), height);
    };
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, bbox.left, bbox.top);
    Object.assign(ctx, { lineWidth: 1.5, textAlign: "center", textBaseline: "middle", font: "11px sans-serif" });
    if (stretch) band(stretch[0], stretch[1], "rgba(240, 200, 40, 0.3)");
    if (selected) band(selected.time_s - selected.rr_ms / 1000, selected.time_s, "rgba(0, 114, 178, 0.12)");
    const sparse = beats.time_s.length < 400;
    beats.time_s.forEach((time, i) => {
      const kind = kindOf(beats.status[i]);
      const opening = time - beats.rr_ms[i] / 1000;
      if (kind === "gap" || kind === "excluded") band(opening, time, "rgba(110, 110, 110, 0.12)");
      if (kind !== "normal" || sparse) marker(ctx, kind, ...this.position(i), kind === "normal" ? 2.8 : 3.6);
      if (signal && x(time) - x(opening) > 48) {
        ctx.fillText(`${beats.rr_ms[i].toFixed(0)} ms`, (x(opening) + x(time)) / 2, 9);
      }
    });
    if (selected) {
      ctx.fillStyle = "rgba(0, 114, 178, 0.7)";
      ctx.fillRect(x(selected.time_s) - 0.5, signal ? 16 : 0, 1, height);
    }
    ctx.restore();
  }
}
