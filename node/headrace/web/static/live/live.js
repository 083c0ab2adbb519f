// Starts the live view. It asks for news only when it has drawn the last, and keeps recent frames.
"use strict";

const POLL_MILLISECONDS = 400;
const PATIENCE_MILLISECONDS = 10_000;
const MOST_FRAMES = 100;
const STOPPED = "The server has stopped, so this page will not change.";
const GOING = ["running", "waiting"];
const LOST_TOUCH = "What the sensors say now is not known.";
const UNHEARD = "The server has stopped, or cannot be reached. This is the last that it sent.";

const MEMORY_KEY = "headrace-live";

class LivePage {
  constructor() {
    this.board = new Board();
    byId("content").before(this.board.element);
    this.memory = recall();
    addEventListener("pagehide", () => this.remember());
    this.choice = html("select");
    this.chooser = html("label", { hidden: "" }, "Run", this.choice);
    this.report = html("a.button", { href: "report", hidden: "" }, "Open the report and replay");
    masthead.controls.append(this.chooser, this.report);
  }

  async start() {
    for (;;) {
      const update = await this.fetch();
      if (update?.replay && !this.view) return location.replace("report");
      if (update) this.show(update);
      else this.showGone(UNHEARD);
      if (update?.final) return this.showGone(STOPPED);
      await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS * (update ? 1 : 5)));
    }
  }

  /** What the reader has chosen outlasts a reload of the page, and a change of runs. */
  remember() {
    if (!this.view) return;
    const paused = this.following ? null : this.view.frame;
    this.memory = { ...this.view.choices, chosen: this.choice.value, run: this.run, paused };
    try {
      sessionStorage.setItem(MEMORY_KEY, JSON.stringify(this.memory));
    } catch {
      // A browser may deny a page its storage.
    }
  }

  get chosen() {
    return this.listed ? this.choice.value : (this.memory.chosen ?? "");
  }

  async fetch() {
    const query = new URLSearchParams({ run: this.chosen, known: this.known ?? "" });
    const overdue = setTimeout(() => this.showGone(UNHEARD), PATIENCE_MILLISECONDS);
    return fetch(`update?${query}`)
      .then((reply) => reply.json())
      .catch(() => null)
      .finally(() => clearTimeout(overdue));
  }

  show({ runs, run, scene, state, notice, replay, parting, known }) {
    this.parting = parting;
    this.offer(runs);
    if (scene) {
      this.known = known;
      if (run === this.run) this.view.revise(scene);
      else this.begin(run, scene);
    }
    this.notify(notice);
    this.report.hidden = !replay;
    this.choice.disabled = false;
    if (!state) return;
    this.answer = state.answer;
    this.view.showState(state);
    this.board.show(state.board, GOING.includes(state.answer.status));
    if (state.frame) this.record(state.frame);
    else this.view.curves.point(state.curves.slots.at(-1));
  }

  /** Nothing is left that needs the server, or that says that the run goes on. */
  showGone(notice) {
    this.notify([notice, this.parting].filter(Boolean).join(" "));
    this.report.hidden = this.choice.disabled = true;
    if (!GOING.includes(this.answer?.status)) return;
    const outdated = this.board.shown && { headline: LOST_TOUCH, lead: "", troubles: [] };
    showAnswer({ ...this.answer, status: "disconnected", ...outdated });
    this.board.show(this.board.shown, false);
  }

  notify(notice) {
    const bare = this.view?.scene.logs === false;
    showNotices([
      notice,
      bare ? "The run has no node logs (--no-logs), so the map shows no queues or link use." : "",
    ]);
  }

  offer(runs) {
    const listed = JSON.stringify(runs),
      chosen = this.chosen;
    if (listed === this.listed) return; // or an open menu would close
    this.listed = listed;
    fill(
      this.choice,
      [["", "the latest"], ...runs.toReversed()].map(([value, label]) =>
        html("option", { value }, label),
      ),
    );
    this.choice.value = runs.some(([id]) => id === chosen) ? chosen : "";
    this.chooser.hidden = runs.length < 2;
  }

  begin(run, scene) {
    this.remember();
    this.run = run;
    this.frames = [];
    this.answer = null;
    fill(byId("answer"));
    this.board.show(null);
    this.view = new LiveView(scene, this.memory);
    this.view.onSeek = () => this.follow(false);
    this.view.play.onclick = () => this.follow(!this.following);
    const paused = run === this.memory.run && this.memory.paused;
    this.follow(true);
    if (!paused) return;
    this.record(paused);
    this.follow(false);
  }

  record(frame) {
    if (frame.slot === this.frames.at(-1)?.slot) return;
    // The last frame of a finished run is from before its drain.
    const earlier = this.frames.filter(({ slot }) => slot < frame.slot).slice(1 - MOST_FRAMES);
    this.frames = [...earlier, { slot: frame.slot, load: () => frame }];
    this.follow(this.following);
  }

  /** While it does not follow the run, the slider keeps the frames that it has. */
  follow(following) {
    this.following = following;
    this.view.play.textContent = following ? "Pause" : "Follow";
    if (!following || !this.frames.length) return;
    this.view.setReel(this.frames);
    this.view.showFrame(this.frames.length - 1);
  }
}

function recall() {
  try {
    return JSON.parse(sessionStorage.getItem(MEMORY_KEY)) ?? {};
  } catch {
    return {};
  }
}

new LivePage().start();
