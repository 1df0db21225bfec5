// The <motion-player> element: choosers, clock and camera controls around a Stage.

const ALL = "all";
const SERIES_COLOURS = 6;
const PAUSE_AT_END = 0.5;

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

class MotionPlayer extends HTMLElement {
  time = 0;
  panels = [];

  start() {
    this.data = JSON.parse(this.querySelector("script").textContent);
    this.ui = Object.fromEntries([...this.querySelectorAll("[name]")].map((e) => [e.name, e]));
    this.stage = new Stage(this.querySelector("canvas"));
    const { ui } = this;
    this.offer(ui.clip, this.data.clips.map(({ name }, i) => [name, i]));
    ui.clip.onchange = () => this.show(+ui.clip.value);
    ui.model.onchange = ui.sample.onchange = ui.layout.onchange = () => this.arrange();
    ui.play.onclick = () => this.play(!this.playing);
    ui.time.oninput = () => this.seek(+ui.time.value);
    ui.in.onclick = () => this.look(0, 0, 1.2);
    ui.out.onclick = () => this.look(0, 0, 1 / 1.2);
    ui.reset.onclick = () => this.lookHome();
    this.listenToPointers(this.stage.canvas);
    addEventListener("keydown", (event) => this.onKey(event));
    // A clicked button would keep the focus, and Space would press it again instead of pausing.
    addEventListener("click", ({ detail, target }) => detail && target.closest("button")?.blur());
    addEventListener("themechange", () => this.draw());
    new ResizeObserver(() => this.clip && this.arrange()).observe(this.stage.canvas);
    new IntersectionObserver((seen) => (this.hiddenByScroll = !seen.at(-1).isIntersecting)).observe(this);
    this.show(0);
    this.autoplay();
  }

  autoplay() {
    if (!matchMedia("(prefers-reduced-motion: reduce)").matches) this.play(true);
  }

  /** Switch to a clip, from its start. */
  async show(index) {
    const request = (this.request = unpackClip(this.data, index));
    const clip = await request;
    if (request !== this.request) return;
    this.clip = clip;
    this.time = 0;
    const { model, clip: chooser } = this.ui;
    chooser.value = index;
    const names = clip.models.map(({ name }) => [name, `:${name}`]);
    const { overlaid } = this.data.clips[index];
    if (overlaid) this.ui.layout.value = "overlay";
    this.stage.showsPaths = overlaid;
    const together = overlaid || this.querySelector(".choosers").hidden || names.length <= (clip.truth ? 2 : 6);
    this.offer(model, names.length > 1 ? [...names, ["All together", ALL]] : names, together && ALL);
    model.previousElementSibling.textContent = clip.truth ? "Model" : "Show";
    this.showLabels(this.data.clips[index].strips ?? []);
    this.arrange();
    this.dataset.clip = index;
  }

  /** A coloured strip for each row of labels. */
  showLabels(strips) {
    const rows = strips.flatMap(({ name, runs }) => {
      const strip = make("div");
      for (const [label, colour, frames] of runs) {
        const run = strip.appendChild(make("b", { title: label }));
        run.append(make("span", { textContent: label }));
        Object.assign(run.style, { flexGrow: frames, background: colour });
      }
      return [make("span", { textContent: name }), strip];
    });
    this.querySelector(".strips").replaceChildren(...rows);
  }

  /** Fill a chooser, keeping the choice where it is still on offer. */
  offer(select, entries, preferred) {
    const wanted = [select.value, preferred];
    select.replaceChildren(...entries.map(([text, value]) => new Option(text, value)));
    const kept = wanted.find((choice) => entries.some(([, value]) => String(value) === choice));
    if (kept) select.value = kept;
    select.parentElement.hidden = entries.length < 2;
  }

  /** Turn the choices into panels. */
  arrange() {
    const { ui, clip } = this;
    const blind = this.querySelector(".choosers").hidden;
    const models = clip.models
      .map((model, i) => ({ ...model, series: blind ? 0 : i }))
      .filter(({ name }) => [ALL, `:${name}`].includes(ui.model.value));
    const most = Math.max(0, ...models.map(({ samples }) => samples.length));
    const numbers = Array.from({ length: most }, (_, i) => [`${i + 1} of ${most}`, i]);
    this.offer(ui.sample, most > 1 ? [...numbers, ["All together", ALL]] : numbers, !blind && ALL);
    const futures = this.futuresOf(models);
    const groups = models.map(({ name }, i) => ({
      name,
      figures: futures[i].map(({ figure }) => figure),
      colours: futures[i].map(({ colour }) => colour),
    }));
    if (clip.truth) groups.unshift({ name: "Truth", figures: [clip.truth], colours: ["truth"] });
    ui.layout.parentElement.hidden = groups.length < 2;
    this.panels = ui.layout.value === "overlay" ? [groups] : groups.map((group) => [group]);

    const figures = groups.flatMap((group) => group.figures);
    this.seconds = Math.max(...figures.map((figure) => figure.seconds));
    this.fps = Math.max(...figures.map((figure) => figure.fps));
    ui.time.max = Math.round(this.seconds * this.fps);
    const future = `var(--${futures[0]?.[0].colour ?? "truth"})`;
    this.style.setProperty("--future", future);
    this.style.setProperty("--before", clip.past === null ? future : "var(--past)");
    this.style.setProperty("--past-share", Math.min(clip.past / this.seconds || 0, 1));
    const sided = figures.some((figure) => figure.sides.some(Boolean));
    for (const key of this.querySelectorAll(".has-past")) key.hidden = clip.past === null;
    for (const key of this.querySelectorAll(".sided")) key.hidden = !sided;
    this.querySelector(".has-fills").hidden = !figures.some((figure) => figure.fills.length);
    this.listFutures(most > 1 ? futures.flat() : []);
    this.caption();
    this.draw();
  }

  /** Each model's chosen samples. The first has the model's colour, and the others take unused ones. */
  futuresOf(models) {
    const choice = this.ui.sample.value;
    let spare = -1;
    const nextSpare = () => {
      do spare++;
      while (models.some(({ series }) => series === spare));
      return spare;
    };
    return models.map(({ name, series, samples }) => {
      const futures = samples.map((figure, i) => ({
        figure,
        colour: this.seriesColour(i ? nextSpare() : series),
        label: samples.length === 1 ? name : `${models.length > 1 ? name : "Sample"} ${i + 1}`,
      }));
      return choice === ALL ? futures : [futures[Math.min(+choice, futures.length - 1)]];
    });
  }

  /** The name of a colour's CSS variable. Beyond those of page.css, hues are a golden angle apart. */
  seriesColour(index) {
    const name = `series-${index}`;
    if (index >= SERIES_COLOURS) this.style.setProperty(`--${name}`, `hsl(${(137.5 * index + 255) % 360} 60% 50%)`);
    return name;
  }

  /** The legend's entries for several futures. They stand in for its one entry "Future". */
  listFutures(futures) {
    const keys = futures.map(({ label, colour }) => {
      const key = make("span", { textContent: label });
      key.prepend(make("i", { style: `--colour: var(--${colour})` }));
      return key;
    });
    this.querySelector(".futures").replaceChildren(...keys);
    this.querySelector(".one-future").hidden = this.clip.past === null || keys.length > 0;
  }

  caption() {
    this.endings = [];
    const captions = this.stage.boxes(this.panels.length).map(({ x, y, w, h }, i) => {
      const box = document.createElement("div");
      box.style.cssText = `left: ${x}px; top: ${y}px; width: ${w}px; height: ${h}px`;
      for (const { name, figures: [figure], colours: [colour] } of this.panels[i]) {
        box.append(make("span", { textContent: name, style: `--colour: var(--${colour})` }));
        if (figure.guessedRate) box.append(make("small", { textContent: `${figure.fps} fps guessed` }));
        this.endings.push({ figure, mark: box.appendChild(make("small", { textContent: "ended" })) });
      }
      return box;
    });
    this.querySelector(".captions").replaceChildren(...captions);
  }

  draw() {
    if (!this.clip) return;
    const time = Math.min(this.time, this.seconds);
    const { past } = this.clip;
    this.stage.draw(this.panels, time, past !== null && time <= past + 1e-6);
    for (const { figure, mark } of this.endings) mark.hidden = !figure.hasEnded(time);
    this.ui.time.value = Math.round(time * this.fps);
    this.style.setProperty("--now", time / this.seconds || 0);
    // When a clip has a past, the clock shows the horizon: 0 is the last frame that the model saw.
    const shown = time - (past ?? 0);
    const sign = past === null ? "" : shown < -1e-6 ? "\u2212" : "+";
    this.ui.clock.value = `${sign}${Math.abs(shown).toFixed(2)} s`;
    this.ui.clock.style.minWidth = `${this.seconds.toFixed(2).length + 2}ch`;
    this.ui.time.setAttribute("aria-valuetext", this.ui.clock.value);
  }

  get playing() {
    return this.hasAttribute("playing");
  }

  play(playing) {
    this.toggleAttribute("playing", playing);
    this.ui.play.setAttribute("aria-label", playing ? "Pause" : "Play");
    cancelAnimationFrame(this.nextFrame);
    let last;
    const tick = (now) => {
      if (this.clip && !this.hiddenByScroll) {
        const speed = this.time > this.seconds ? 1 : +this.ui.speed.value;
        this.time += Math.min((now - (last ?? now)) / 1000, 0.25) * speed;
        if (this.time > this.seconds + PAUSE_AT_END) this.time = 0;
        this.draw();
      }
      last = now;
      this.nextFrame = requestAnimationFrame(tick);
    };
    if (playing) this.nextFrame = requestAnimationFrame(tick);
  }

  seek(frame) {
    this.play(false);
    this.time = clamp(frame / this.fps || 0, 0, this.seconds ?? 0);
    this.draw();
  }

  look(turn, tilt, zoom = 1) {
    const { camera } = this.stage;
    camera.yaw += turn;
    camera.pitch = clamp(camera.pitch + tilt, -0.1, 1.5);
    camera.zoom = clamp(camera.zoom * zoom, 0.25, 5);
    this.draw();
  }

  lookHome() {
    this.stage.camera = { ...HOME };
    this.draw();
  }

  listenToPointers(canvas) {
    const pressed = new Map();
    const tip = this.querySelector(".joint");
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, event);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
    canvas.onpointerleave = () => (tip.hidden = true);
    canvas.onpointermove = (event) => {
      const before = pressed.get(event.pointerId);
      const joint = !before && !this.playing && this.stage.jointAt(event.offsetX, event.offsetY);
      tip.hidden = !joint;
      if (joint) {
        tip.textContent = joint.name;
        tip.style.cssText = `left: ${joint.x}px; top: ${joint.y}px`;
      }
      if (!before) return;
      pressed.set(event.pointerId, event);
      const other = [...pressed.values()].find((each) => each !== event);
      const gap = (from) => Math.hypot(from.x - other.x, from.y - other.y) || 1;
      if (other) this.look(0, 0, gap(event) / gap(before));
      else this.look((event.x - before.x) / 130, (event.y - before.y) / 200);
    };
    canvas.ondblclick = () => this.lookHome();
    const onWheel = (event) => {
      // The wheel scrolls a long page until the stage is clicked.
      const scrolls = document.documentElement.scrollHeight > innerHeight;
      if (scrolls && document.activeElement !== canvas && !event.ctrlKey) return;
      event.preventDefault();
      this.look(0, 0, Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -100, 100) / 500));
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  onKey(event) {
    const { target, key } = event;
    const isControl = target.tabIndex >= 0;
    const ours = this.contains(target) || (!isControl && !this.hiddenByScroll);
    if (!ours || event.ctrlKey || event.metaKey || event.altKey || target.matches("select")) return;
    const actions = {
      ",": () => this.seek(+this.ui.time.value - 1),
      ".": () => this.seek(+this.ui.time.value + 1),
      "+": this.ui.in.onclick,
      "=": this.ui.in.onclick,
      "-": this.ui.out.onclick,
      0: this.ui.reset.onclick,
      ...(!target.matches("button") && { " ": this.ui.play.onclick }),
      ...(target === this.stage.canvas && {
        ArrowLeft: () => this.look(-0.12, 0),
        ArrowRight: () => this.look(0.12, 0),
        ArrowUp: () => this.look(0, -0.08),
        ArrowDown: () => this.look(0, 0.08),
      }),
    };
    if (!actions[key]) return;
    event.preventDefault();
    actions[key]();
  }
}

customElements.define("motion-player", MotionPlayer);
