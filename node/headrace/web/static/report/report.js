// Starts the report on a run. It opens at a traced query, or at the last slot before the drain.
"use strict";

const PLAY_MILLISECONDS = 150;

async function startReport(data) {
  const { scene, state, findings, whatIfs, halos, missing, frames, journeys, traced } = data;
  const view = new RunView(scene, halos);
  showFindings(findings);
  showFindings(whatIfs, byId("content").appendChild(html("section.what-if", { "aria-label": "What if" })));
  showNotices(missing);
  view.showState(state);
  view.setReel(frames.map(([slot, frame]) => ({ slot, load: () => unpack(frame) })));
  await view.seekSlot(state.drain - 1);
  if (journeys.length) {
    const pane = new Journeys(journeys, view);
    view.addPane("Journey", pane.element, (open) => pane.toggle(open));
    if (traced) view.open("Journey");
    await pane.shown;
  }
  addPlayback(view);
  document.body.dataset.ready = "";
}

function addPlayback(view) {
  let timer = null,
    untouched = true;
  const atEnd = () => view.slider.valueAsNumber === view.reel.length - 1;
  const advance = () => (atEnd() ? stop() : view.showFrame(view.slider.valueAsNumber + 1));

  function stop() {
    clearInterval(timer);
    timer = null;
    untouched = false;
    view.play.textContent = "Play";
  }

  function start() {
    if (untouched || atEnd()) view.showFrame(0);
    timer = setInterval(advance, PLAY_MILLISECONDS);
    view.play.textContent = "Pause";
  }

  view.onSeek = stop;
  view.play.textContent = "Play";
  view.play.onclick = () => (timer ? stop() : start());
}

startReport(pageData());
