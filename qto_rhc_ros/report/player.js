// Plays the frames that animation.py puts into the page.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const frames = JSON.parse(element("frames").textContent);
  const readings = document.querySelectorAll(".reading");
  const start = frames[0].time;
  const length = frames[frames.length - 1].time - start;
  const TRAIL_FRAMES = 30;
  const REST_SECONDS = 1;
  let elapsed = 0;
  let lastTick = null;
  let playing = false;

  function show(index) {
    const frame = frames[index];
    element("pose").setAttribute("d", frame.path);
    if (element("tip")) {
      const trail = frames.slice(Math.max(index - TRAIL_FRAMES, 0), index + 1);
      element("trail").setAttribute("points", trail.map((past) => past.tip).join(" "));
      element("tip").setAttribute("d", `M${frame.tip}h0`);
    }
    element("clock").textContent = frame.time.toFixed(2);
    element("position").value = index;
    frame.readings.forEach((text, i) => (readings[i].textContent = text));
  }

  function tick(now) {
    if (playing && length > 0) {
      const speed = Number(element("speed").value);
      elapsed += ((now - (lastTick ?? now)) / 1000) * speed;
      if (elapsed > length + REST_SECONDS * speed) elapsed = 0;
      show(Math.round(Math.min(elapsed / length, 1) * (frames.length - 1)));
    }
    lastTick = now;
    requestAnimationFrame(tick);
  }

  function play(on) {
    playing = on;
    element("play").textContent = on ? "Pause" : "Play";
  }

  element("play").addEventListener("click", () => play(!playing));
  element("position").addEventListener("input", (event) => {
    const index = Number(event.target.value);
    play(false);
    elapsed = frames[index].time - start;
    show(index);
  });
  show(0);
  play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  requestAnimationFrame(tick);
})();
