// Controls that replay a night as if it were live.

import { element } from "./dom.js";

const SPEEDS = { "real time": 1, "1 min a second": 60, "5 min a second": 300, "20 min a second": 1200 };
const USUAL_SPEED = "20 min a second", SPEED_OF_A_NAP = "1 min a second", NAP_SECONDS = 2 * 3600;
const FRAME_MS = 40, STEP_MS = 1000;

// `seconds` are the course's times. `show` gets the index of the newest point, and describes it.
export function replayControls(seconds, target, show) {
  const last = seconds.length - 1;
  const button = element("button", { type: "button" }, "Replay");
  const slider = element("input", { type: "range", min: 0, max: last, value: last, "aria-label": `Time in the course of ${target}` });
  const speed = element("select", { "aria-label": "Speed of the replay" }, ...Object.keys(SPEEDS).map((name) => element("option", {}, name)));
  speed.value = seconds[last] > NAP_SECONDS ? USUAL_SPEED : SPEED_OF_A_NAP;
  let timer = null;

  function moveTo(index) {
    slider.value = index;
    slider.ariaValueText = show(index);
  }

  function pause() {
    clearTimeout(timer);
    timer = null;
    button.textContent = slider.valueAsNumber === last ? "Replay" : "Play";
  }

  // `now` is the night's time, which runs on between two points.
  function playFrom(now) {
    moveTo(seconds.findLastIndex((time) => time <= now));
    if (slider.valueAsNumber === last || !button.isConnected) return pause();
    // For those who ask for less motion, the curve grows once a second and does not glide.
    const wait = matchMedia("(prefers-reduced-motion: reduce)").matches ? STEP_MS : FRAME_MS, began = performance.now();
    timer = setTimeout(() => playFrom(now + SPEEDS[speed.value] * (performance.now() - began) / 1000), wait);
  }

  button.addEventListener("click", () => {
    if (timer !== null) return pause();
    button.textContent = "Pause";
    playFrom(seconds[slider.valueAsNumber === last ? 0 : slider.valueAsNumber]);
  });
  slider.addEventListener("input", () => {
    pause();
    moveTo(slider.valueAsNumber);
  });
  return { node: element("div.replay", {}, button, slider, speed), refresh: () => moveTo(slider.valueAsNumber) };
}
