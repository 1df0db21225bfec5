// Unpacks what player.py packs. Lengths are in body heights, Y is up and the floor is at 0.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

class Figure {
  /** `next` yields the coordinates one track at a time. */
  constructor({ fps, frames, gaps = [], fills = [], guessedRate = false }, rig, next) {
    Object.assign(this, { links: [], flat: false }, rig, { fps, frames, gaps, fills, guessedRate, seconds: (frames - 1) / fps });
    const width = 3 * rig.parents.length;
    this.points = new Float32Array(frames * width);
    this.centres = Array.from({ length: frames }, () => [0, 0, 0]);
    for (let track = 0; track < width; track++) {
      for (let frame = 0; frame < frames; frame++) {
        const value = next();
        this.points[frame * width + track] = value;
        this.centres[frame][track % 3] += value / rig.parents.length;
      }
    }
  }

  /** Every point at a time between frames. The last pose is held. */
  pose(time) {
    const at = clamp(time * this.fps, 0, this.frames - 1);
    const width = 3 * this.parents.length;
    const [before, after] = [Math.floor(at) * width, Math.ceil(at) * width];
    const mix = (i) => this.points[before + i] * (1 - (at % 1)) + this.points[after + i] * (at % 1);
    return this.parents.map((_, j) => [mix(3 * j), mix(3 * j + 1), mix(3 * j + 2)]);
  }

  hasEnded(time) {
    return time > this.seconds + 0.5 / this.fps;
  }

  /** The points that lie in one of the `stretches`, such as `gaps` or `fills`, at this time. */
  marked(stretches, time) {
    const frame = Math.round(clamp(time * this.fps, 0, this.frames - 1));
    return new Set(stretches.filter(([, from, to]) => from <= frame && frame < to).map(([point]) => point));
  }

  /** The body's centre averaged over about a second, so that a camera on it does not sway. */
  focus(time) {
    const at = clamp(time * this.fps, 0, this.frames - 1);
    const reach = Math.max(0.6 * this.fps, 1);
    const sum = [0, 0, 0];
    let total = 0;
    for (let frame = Math.ceil(at - reach); frame <= at + reach; frame++) {
      const weight = 1 - Math.abs(frame - at) / reach;
      this.centres[clamp(frame, 0, this.frames - 1)].forEach((x, i) => (sum[i] += weight * x));
      total += weight;
    }
    // A sprinter would outrun the average at either end of the clip.
    const [from, to] = [this.centres[Math.floor(at)], this.centres[Math.ceil(at)]];
    return sum.map((x, i) => {
      const now = from[i] + (to[i] - from[i]) * (at % 1);
      return now + 0.15 * Math.tanh((x / total - now) / 0.15);
    });
  }
}

async function unpackClip(data, index) {
  const clip = data.clips[index];
  const packed = Uint8Array.from(atob(clip.points), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const plane = bytes.length / 4;
  let [at, speed, value] = [0, 0, 0];
  const next = () => {
    let folded = 0;
    for (let byte = 0; byte < 4; byte++) folded |= bytes[byte * plane + at] << (8 * byte);
    at++;
    speed += (folded >>> 1) ^ -(folded & 1);
    value += speed;
    return value * data.step;
  };
  const figure = (entry) => new Figure(entry, data.rigs[entry.rig], next);
  return {
    past: clip.seed,
    truth: clip.truth && figure(clip.truth),
    models: clip.models.map(({ name, samples }) => ({ name, samples: samples.map(figure) })),
  };
}
