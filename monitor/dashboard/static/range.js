// The pressures that a wave's picture reaches from and to, in mmHg.

const STEP_MMHG = 10;
const MARGIN_MMHG = 3;
const LEAST_SPAN_MMHG = 50; // so that the noise of a flat line never looks like a pulse
const SLACK_MMHG = 20;
const STRAY_S = 2; // the edge of a flush may pass for a good second
const WITH_NO_WAVE = [0, 120];

const valid = (samples) => samples.filter((mmhg) => mmhg != null);
const having = (seconds, ...qualities) => seconds.filter(({ quality }) => qualities.includes(quality));

// The target is always in it, so that a low wave is seen to be low however large it is drawn.
function fit(lowest, seconds, targetMmhg) {
  // A shut line has no pulse, and may rise to the pressure of the flush bag.
  const good = having(seconds, "good");
  const highs = (good.length ? good : having(seconds, "no-pulse"))
    .map(({ samples }) => Math.max(...valid(samples)))
    .sort((a, b) => b - a);
  if (!highs.length) return WITH_NO_WAVE;
  const highest = highs[highs.length > STRAY_S ? STRAY_S : 0];
  const [from, to] = [Math.min(lowest, targetMmhg ?? lowest), Math.max(highest, targetMmhg ?? 0)];
  const high = Math.ceil((to + MARGIN_MMHG) / STEP_MMHG) * STEP_MMHG;
  const low = Math.floor(Math.min(from - MARGIN_MMHG, high - LEAST_SPAN_MMHG) / STEP_MMHG) * STEP_MMHG;
  return [Math.max(low, 0), Math.max(high, LEAST_SPAN_MMHG)];
}

const lowestOf = (seconds) => Math.min(...seconds.flatMap(({ samples }) => valid(samples)));

// A strip stands still, and its alarm may be about a line that has dropped to zero.
export const stripRange = (seconds, targetMmhg) => fit(lowestOf(seconds), seconds, targetMmhg);

// It widens at once and narrows only by much. A flush or a zeroing does not move it.
export function liveRange(seconds, targetMmhg, shown) {
  const [low, high] = fit(lowestOf(having(seconds, "good", "no-pulse")), seconds, targetMmhg);
  if (!shown) return [low, high];
  const both = [Math.min(low, shown[0]), Math.max(high, shown[1])];
  return both[1] - both[0] - (high - low) > SLACK_MMHG ? [low, high] : both;
}
