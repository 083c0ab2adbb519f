// Starts the report on a run. It opens at a traced query, at the slots that were asked for, or at the
// last slot before the drain.
"use strict";

const PLAY_MILLISECONDS = 150;

async function startReport(data) {
  const { scene, state, findings, whatIfs, halos, missing, frames, journeys } = data;
  const { traced, firstAsked, linkUse } = data;
  const view = new RunView(scene, halos, linkUse);
  showFindings(findings);
  showFindings(whatIfs, byId("content").appendChild(html("section.what-if", { "aria-label": "What if" })));
  showNotices(missing);
  view.showState(state);
  view.setReel(frames.map(([slot, frame]) => ({ slot, load: () => unpack(frame) })));
  await view.seekSlot(firstAsked ?? state.drain - 1);
  if (journeys.length) {
    const pane = new Journeys(journeys, view);
    view.addPane("Journey", pane.element, (open) => pane.toggle(open));
    if (traced) view.open("Journey");
    await pane.shown;
  }
  addPlayback(view, !traced && firstAsked === null);
  document.body.dataset.ready = "";
}

/** While the slider is `untouched`, it plays from the start. */
function addPlayback(view, untouched) {
  let timer = null;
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
