// A dialog that plays one event: its clip, or with no clips, its place in the original file.

const CODEC_NAMES = { h264: "H.264", hevc: "H.265", mjpeg: "MJPEG", mpeg4: "MPEG-4", mpeg2video: "MPEG-2" };

class Player {
  constructor(dialog, { onStep, onMark }) {
    this.dialog = dialog;
    this.parts = build(dialog, `
      <div class="row">
        <div><h3 data-part="title"></h3><p class="hint" data-part="facts"></p></div>
        <button data-part="close">Close</button>
      </div>
      <video data-part="video" controls playsinline></video>
      <img data-part="still" alt="The event at its peak">
      <p class="notice" data-part="notice" role="alert"></p>
      <div class="row">
        <div class="row">
          <button data-part="previous" aria-label="Previous event">←</button>
          <span class="hint" data-part="position"></span>
          <button data-part="next" aria-label="Next event">→</button>
        </div>
        <div class="row">
          <label title="Go on to the next event when this one ends"><input type="checkbox" data-part="playAll"> Play all</label>
          <select data-part="speed" aria-label="Speed">
            <option value="1">1×</option><option value="2">2×</option><option value="4">4×</option><option value="8">8×</option>
          </select>
          <a data-part="link" download>Download</a>
          <button class="mark" data-part="mark">Mark</button>
        </div>
      </div>`);
    const { video, close, previous, next, mark, speed, playAll } = this.parts;
    close.onclick = () => dialog.close();
    previous.onclick = () => onStep(-1);
    next.onclick = () => onStep(1);
    mark.onclick = onMark;
    speed.onchange = () => {
      video.defaultPlaybackRate = video.playbackRate = Number(speed.value);
      dialog.focus();
    };
    playAll.onchange = () => dialog.focus();
    video.onended = () => (this.laterParts.length ? this.load(this.laterParts.shift()) : playAll.checked && onStep(1));
    video.ontimeupdate = () => {
      if (video.paused || video.currentTime < this.stopAt) return;
      video.pause();
      this.stopAt = Infinity; // So that the file can be played on.
      video.onended();
    };
    dialog.tabIndex = -1;
    dialog.onpointerdown = ({ clientX, clientY, target }) => {
      const { left, right, top, bottom } = dialog.getBoundingClientRect();
      if (target === dialog && (clientX < left || clientX > right || clientY < top || clientY > bottom)) dialog.close();
    };
    dialog.addEventListener("close", () => dialog.open || this.load(null));
    video.onerror = () => this.fail();
    // A browser that knows the sound's codec but not the picture's reports no error.
    video.onloadedmetadata = () => video.videoWidth || this.fail();
  }

  get isOpen() {
    return this.dialog.open;
  }

  play(event, { title, facts, position }) {
    this.event = event;
    const { parts } = this;
    parts.title.textContent = title;
    parts.facts.textContent = facts;
    parts.position.textContent = position;
    parts.still.src = parts.video.poster = event.thumbnail ?? "data:,";
    parts.link.hidden = !event.clip;
    if (!this.isOpen) {
      this.dialog.showModal();
      this.dialog.focus();
    }
    this.laterParts = [...(event.laterParts ?? [])]; // A camera's long event has several clips.
    this.stopAt = event.clip ? Infinity : event.place + event.length;
    this.load(event.clip ?? (event.original && `${event.original}#t=${event.place}`));
    if (!event.clip && !event.original) this.say("This event has no clip. Clips are made with --write clips.");
  }

  close() {
    this.dialog.close();
  }

  toggle() {
    const { video } = this.parts;
    if (video.paused) video.play().catch(() => {});
    else video.pause();
  }

  load(address) {
    const { video } = this.parts;
    this.say("");
    if (address) video.src = this.parts.link.href = address;
    else video.removeAttribute("src");
    video.load();
    if (address) this.toggle();
  }

  fail() {
    const { clip, codec, file, place } = this.event;
    this.parts.video.pause();
    const name = CODEC_NAMES[codec] ?? codec?.toUpperCase();
    this.say(
      clip
        ? `This browser can't play the clip's ${name ? `${name} video` : "codec"}, or the clip is gone. ` +
            "Open it in a player such as VLC, or make clips with --clip-mode encode."
        : `This browser can't play ${file}, or it has moved. Open it at ${elapsedText(place)} ` +
            "in a player such as VLC, or make clips with --write clips.",
    );
  }

  say(notice) {
    this.parts.notice.textContent = notice;
    this.parts.video.hidden = Boolean(notice);
    this.parts.notice.hidden = this.parts.still.hidden = !notice;
  }
}
