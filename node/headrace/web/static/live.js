// Starts the live view. It asks for news only when it has drawn the last, and keeps recent frames.
"use strict";

const POLL_MILLISECONDS = 400;
const MOST_FRAMES = 100;

class LivePage {
  constructor() {
    this.choice = html("select");
    this.chooser = html("label", { hidden: "" }, "Run", this.choice);
    masthead.controls.append(this.chooser);
  }

  async start() {
    for (;;) {
      const update = await this.fetch();
      if (update?.replay && !this.view) return location.replace("report");
      if (update) this.show(update);
      else showNotices(["The server does not answer. This is the last that it sent."]);
      if (update?.final) return;
      await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS * (update ? 1 : 5)));
    }
  }

  async fetch() {
    const query = new URLSearchParams({ run: this.choice.value, known: this.run ?? "" });
    return fetch(`update?${query}`)
      .then((reply) => reply.json())
      .catch(() => null);
  }

  show({ runs, run, scene, state, notice, replay }) {
    this.offer(runs);
    if (scene) this.begin(run, scene);
    const bare = this.view?.scene.logs === false;
    showNotices([
      notice,
      bare ? "The run has no node logs (--no-logs), so the map shows no queues or link use." : "",
    ]);
    if (replay)
      masthead.controls.append(html("a.button", { href: "report" }, "Open the report and replay"));
    if (!state) return;
    this.view.showState(state);
    if (state.frame) this.record(state.frame);
    else this.view.curves.point(state.curves.slots.at(-1));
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
