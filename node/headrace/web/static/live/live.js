// Starts the live view. It asks for news only when it has drawn the last, and keeps recent frames.
"use strict";

const POLL_MILLISECONDS = 400;
const PATIENCE_MILLISECONDS = 10_000;
const MOST_FRAMES = 100;
const STOPPED = "The server has stopped, so this page will not change.";
const UNHEARD = "The server has stopped, or cannot be reached. This is the last that it sent.";

class LivePage {
  constructor() {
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

  async fetch() {
    const query = new URLSearchParams({ run: this.choice.value, known: this.known ?? "" });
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
    if (state.frame) this.record(state.frame);
    else this.view.curves.point(state.curves.slots.at(-1));
  }

  /** Nothing is left that needs the server, or that says that the run goes on. */
  showGone(notice) {
    this.notify([notice, this.parting].filter(Boolean).join(" "));
    this.report.hidden = this.choice.disabled = true;
    if (["running", "waiting"].includes(this.answer?.status))
      showAnswer({ ...this.answer, status: "disconnected" });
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
      chosen = this.choice.value;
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
    this.run = run;
    this.frames = [];
    this.answer = null;
    fill(byId("answer"));
    this.view = new RunView(scene);
    this.view.onSeek = () => this.follow(false);
    this.view.play.onclick = () => this.follow(!this.following);
    this.follow(true);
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

new LivePage().start();
