// ECG paper that fills row by row. Labels and findings come seconds after the signal, so the
// earlier rows stay in view. Lengths are millimetres of paper.

import { clock, isTampering, say } from "./dom.js";

const MM_PER_S = 25;
const MM_PER_MV = 10;
const PX_PER_MM = 3.9; // roughly: a row is stretched to hold whole seconds
const [LABELS, PAPER, TICKS] = [5, 30, 4.5];
const BASELINE = 20;
const ROW = LABELS + PAPER + TICKS;
const KEPT_S = 45;
const FRAME_MS = 40;
const TONES = { integrity: "red", identity: "violet", rhythm: "blue", quality: "quiet" };
const BEAT_TONES = { N: "quiet", S: "blue", V: "red", F: "violet", Q: "amber" };

export class Sheet {
  beats = [];
  endS = 0;
  #traces = [];
  #penS = 0; // signal arrives two seconds at a time, and the pen follows it smoothly
  #drawnAt = 0;
  #frame = null;

  constructor(canvas, caption, calibrated, findings) {
    Object.assign(this, { canvas, caption, calibrated, findings });
    this.resizing = new ResizeObserver(() => this.redraw());
    this.resizing.observe(canvas);
  }

  stop() {
    this.resizing.disconnect();
    cancelAnimationFrame(this.#frame);
  }

  addTrace(trace) {
    if (!this.#traces.length) this.#penS = trace.time_s;
    this.endS = trace.time_s + trace.ecg.length / trace.fs;
    const fromS = this.endS - KEPT_S;
    this.#traces = [...this.#traces.filter((t) => t.time_s + t.ecg.length / t.fs > fromS), trace];
    this.beats = this.beats.filter((beat) => beat.time_s > fromS);
    this.#penS = Math.max(this.#penS, this.endS - 7);
  }

  redraw() {
    this.#frame ??= requestAnimationFrame((now) => {
      this.#frame = null;
      if (now - this.#drawnAt < FRAME_MS) return this.redraw();
      const behindS = this.endS - this.#penS;
      const stepS = (Math.min(now - this.#drawnAt, 100) / 1000) * Math.max(1, (behindS / 2.2) ** 2);
      this.#penS += Math.min(stepS, behindS);
      this.#drawnAt = now;
      if (this.canvas.clientWidth) this.#draw();
      if (stepS < behindS) this.redraw();
    });
  }

  #draw() {
    const { canvas } = this;
    const rowS = Math.max(Math.round(canvas.clientWidth / (PX_PER_MM * MM_PER_S)), 2);
    const rows = rowS < 6 ? 4 : 3;
    const scale = (canvas.clientWidth * devicePixelRatio) / (rowS * MM_PER_S);
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(rows * ROW * scale);
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    const first = Math.max(Math.ceil(this.#penS / rowS) - rows, 0);
    const gain = this.#gain();
    const height = this.calibrated ? `${5 / gain} mV` : "height not to scale";
    say(this.caption, `Large squares: 0.2 s, ${height}; baseline and mains filtered out`);
    for (let row = 0; row < rows; row++) {
      const fromS = (first + row) * rowS;
      const x = (timeS) => (timeS - fromS) * MM_PER_S;
      const toS = Math.min(fromS + rowS, this.#penS);
      pen.setTransform(scale, 0, 0, scale, 0, (row * ROW + LABELS) * scale);
      this.#shade(pen, x, toS, colour);
      rule(pen, rowS * MM_PER_S);
      this.#trace(pen, x, fromS, toS, gain);
      pen.textAlign = "center";
      for (const { time_s: timeS, label } of this.beats) {
        if (timeS < fromS || timeS >= toS) continue;
        pen.font = `${label === "N" ? 400 : 700} 3.1px ${style.fontFamily}`;
        pen.fillStyle = colour(BEAT_TONES[label]);
        pen.fillText(label, Math.min(Math.max(x(timeS), 1.3), rowS * MM_PER_S - 1.3), -1.3);
      }
      Object.assign(pen, { font: `2.7px ${style.fontFamily}`, textAlign: "left" });
      pen.fillStyle = colour("quiet");
      for (let s = fromS; s < fromS + rowS; s += 2) pen.fillText(clock(s), x(s), PAPER + 3.2);
    }
  }

  #gain() {
    const peaks = this.#traces.map((t) => t.ecg.reduce((most, v) => Math.max(most, Math.abs(v)), 0));
    const usual = peaks.sort((a, b) => a - b)[Math.floor(peaks.length * 0.7)] || 1;
    // It changes by halves, so that it holds still.
    const fitting = MM_PER_MV * 2 ** Math.floor(Math.log2(BASELINE / (MM_PER_MV * usual)));
    return this.calibrated ? Math.min(fitting, MM_PER_MV) : fitting;
  }

  #shade(pen, x, toS, colour) {
    for (const { state, finding } of this.findings.values()) {
      const lasting = state === "open" && !isTampering(finding);
      const left = Math.max(x(finding.start_s), 0);
      const width = x(lasting ? toS : Math.min(finding.end_s, toS)) - left;
      if (state === "withdrawn" || width <= 0) continue;
      pen.fillStyle = colour(TONES[finding.category]);
      pen.fillRect(left, -LABELS, width, 0.8);
      pen.globalAlpha = 0.11;
      pen.fillRect(left, -LABELS, width, LABELS + PAPER);
      pen.globalAlpha = 1;
    }
  }

  #trace(pen, x, fromS, toS, gain) {
    Object.assign(pen, { strokeStyle: "#111", lineWidth: 0.3, lineJoin: "round" });
    pen.beginPath();
    let down = false;
    for (const { time_s: startS, fs, ecg } of this.#traces) {
      const last = Math.min((toS - startS) * fs, ecg.length - 1);
      for (let i = Math.max(Math.floor((fromS - startS) * fs), 0); i <= last; i++) {
        const y = Math.min(Math.max(BASELINE - ecg[i] * gain, 0), PAPER);
        pen[down && ecg[i] !== null ? "lineTo" : "moveTo"](x(startS + i / fs), y);
        down = ecg[i] !== null;
      }
    }
    pen.stroke();
  }
}

function rule(pen, width) {
  for (const [step, strokeStyle, lineWidth] of [[1, "#f8dedb", 0.12], [5, "#eeb0aa", 0.2]]) {
    Object.assign(pen, { strokeStyle, lineWidth });
    pen.beginPath();
    for (let x = 0; x <= width; x += step) pen.rect(x, 0, 0, PAPER);
    for (let y = 0; y <= PAPER; y += step) pen.rect(0, y, width, 0);
    pen.stroke();
  }
}
