// The dialog that plays one event: from its clips, or with no clips, from the original files.

const CODEC_NAMES = { h264: "H.264", hevc: "H.265", mjpeg: "MJPEG", mpeg4: "MPEG-4", mpeg2video: "MPEG-2" };
const IS_LOCAL = location.protocol === "file:";

/** Return the path of a file: URL, as this machine writes it. */
function localPath(url) {
  const { host, pathname } = new URL(url, location);
  const bytes = pathname.replace(/%(\w\w)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  const path = new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)));
  return host ? `//${host}${path}` : path.replace(/^\/(?=\w:)/, "");
}

class Player {
  constructor(dialog, { onStep, onMark }) {
    this.dialog = dialog;
    const parts = (this.parts = build(dialog, `
      <div class="row">
        <div><h3 data-part="title"></h3><p class="hint" data-part="facts"></p></div>
        <button data-part="close">Close</button>
      </div>
      <div class="screen" data-part="screen">
        <video data-part="video" preload="auto" playsinline></video>
        <div class="controls" data-part="controls">
          <button data-part="toggle"></button>
          <input data-part="seek" type="range" min="0" step="any" aria-label="Position in the event">
          <span class="hint" data-part="elapsed"></span>
          <label><input type="checkbox" data-part="mute"> Mute</label>
          <button data-part="fullScreen">Full screen</button>
        </div>
      </div>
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
          <label title="Also play what comes before and after the event"><input type="checkbox" data-part="wholeFile"> Whole file</label>
          <select data-part="speed" aria-label="Speed">
            <option value="1">1×</option><option value="2">2×</option><option value="4">4×</option><option value="8">8×</option>
          </select>
          <button class="mark" data-part="mark">Mark</button>
        </div>
      </div>
      <div class="row files"><div class="hint" data-part="files"></div><button data-part="download"></button></div>`));
    const { video, speed } = parts;
    const playback = (this.playback = new Playback(video, {
      onChange: () => this.showPosition(),
      onEnd: () => parts.playAll.checked && onStep(1),
      onFail: (part, reason) => this.showFailure(part, reason),
    }));
    parts.close.onclick = () => dialog.close();
    parts.previous.onclick = () => onStep(-1);
    parts.next.onclick = () => onStep(1);
    parts.mark.onclick = onMark;
    parts.toggle.onclick = () => playback.toggle();
    parts.seek.oninput = () => playback.seek(parts.seek.valueAsNumber);
    parts.mute.onchange = () => (video.muted = parts.mute.checked);
    parts.fullScreen.hidden = !document.fullscreenEnabled;
    parts.fullScreen.onclick = () => (document.fullscreenElement ? document.exitFullscreen() : parts.screen.requestFullscreen());
    parts.wholeFile.onchange = () => this.showWholeFile(parts.wholeFile.checked);
    parts.download.onclick = () => this.download();
    speed.onchange = () => (video.defaultPlaybackRate = video.playbackRate = Number(speed.value));
    video.onclick = () => video.controls || playback.toggle();
    dialog.tabIndex = -1;
    dialog.onpointerdown = ({ clientX, clientY, target }) => {
      const { left, right, top, bottom } = dialog.getBoundingClientRect();
      if (target === dialog && (clientX < left || clientX > right || clientY < top || clientY > bottom)) dialog.close();
      this.usesPointer = true;
    };
    dialog.addEventListener("keydown", () => (this.usesPointer = false));
    // A control that was clicked gives the focus back, so that Space pauses instead of pressing it again.
    dialog.onclick = dialog.onchange = ({ target, type }) => {
      if (this.usesPointer && (target !== speed || type === "change")) dialog.focus({ preventScroll: true });
    };
    dialog.addEventListener("close", () => dialog.open || playback.open([]));
  }

  get isOpen() {
    return this.dialog.open;
  }

  play(event, { title, facts, position }) {
    const { parts, playback } = this;
    this.event = event;
    parts.title.textContent = title;
    parts.facts.textContent = facts;
    parts.position.textContent = position;
    parts.still.src = event.thumbnail ?? "data:,";
    if (!this.isOpen) {
      this.dialog.showModal();
      this.dialog.focus();
    }
    playback.open(event.parts);
    parts.seek.max = playback.length;
    this.showWholeFile(false);
    this.showFiles();
    const missing = event.length - playback.length;
    if (!event.parts.length) {
      const problem = event.file ? "This event has no clip, and its file is gone." : "This event has no clip.";
      this.showNotice(`${problem} Clips are made with --write clips.`, false);
    } else if (missing > EARLY_END_SECONDS) {
      this.showNotice(`${lengthText(missing)} of this event's video has been deleted. The rest plays.`, true);
    } else this.showNotice("", true);
  }

  close() {
    this.dialog.close();
  }

  showPosition() {
    const { toggle, seek, elapsed } = this.parts;
    const { isPlaying, hasEnded, position, length, pending } = this.playback;
    const text = (seconds) => elapsedText(Math.round(seconds)).replace(/^00:0?/, "");
    toggle.textContent = isPlaying ? "Pause" : hasEnded ? "Replay" : "Play";
    const progress = pending?.progress ? ` ${percentText(pending.progress)}` : "…";
    elapsed.textContent = pending ? `Seeking${progress}` : `${text(position)} / ${text(length)}`;
    seek.value = position;
  }

  /** Switch between our controls, which cover the event, and the browser's, which cover the file. */
  showWholeFile(isOn) {
    const { playback, parts } = this;
    const { originals = [], parts: own } = this.event;
    const wanted = isOn && originals.length ? originals : own; // A clip holds only the event.
    if (wanted !== playback.parts) playback.open(wanted, isOn ? playback.position : 0);
    else if (playback.wholeFile && !isOn && playback.part) playback.seek(0);
    const isGone = isOn && this.event.file && !wanted[0]?.isOriginal;
    this.showNotice(isGone ? "The recording is gone, so this is the event's clip alone." : "", true);
    playback.wholeFile = parts.wholeFile.checked = parts.video.controls = parts.controls.hidden = isOn;
  }

  /** List the event's files. No browser lets a page that is itself a file download another, so give their paths. */
  showFiles() {
    const { files, download } = this.parts;
    const { parts } = this.event;
    const link = ({ url }) =>
      IS_LOCAL
        ? element("a", { href: url, target: "_blank", textContent: localPath(url) })
        : element("a", { href: url, download: "", textContent: baseName(url) });
    files.replaceChildren(...parts.map(link));
    download.hidden = !parts.length;
    if (IS_LOCAL) download.textContent = parts.length > 1 ? "Copy paths" : "Copy path";
    else download.textContent = parts.length > 1 ? `Download ${parts.length} files` : "Download";
  }

  download() {
    const { files, download } = this.parts;
    if (IS_LOCAL) return copyText(files, download);
    // Spaced out, because Chromium drops downloads that start in a burst.
    [...files.children].forEach((link, index) => setTimeout(() => link.click(), 200 * index));
  }

  async showFailure(part, reason) {
    const { event } = this;
    const { codec, card, parts } = event;
    // Only a camera's clip has no start, and only the live page may fetch.
    const isServed = part.start !== undefined || (await fetch(part.url, { method: "HEAD" }).catch(() => false));
    if (event !== this.event) return;
    if (!isServed) return this.showNotice("stream-rpca does not answer, so the clip can't be loaded. Start it again.", false);
    const name = part.isOriginal ? baseName(localPath(part.url)) : "the clip";
    const where = part.start ? ` at ${elapsedText(part.start)}` : "";
    const remedy = `Open it${where} in a player such as VLC, or make clips with --write clips --clip-mode encode.`;
    const video = part.isOriginal || !codec ? name : `the clip's ${CODEC_NAMES[codec] ?? codec.toUpperCase()} video`;
    const problem = {
      unplayable: `This browser can't play ${video}, or the file has been moved or deleted.`,
      unreachable: `This browser can't reach all of the event in ${name}.`,
    }[reason];
    this.showNotice(`${problem} ${remedy}`, false);
    this.parts.wholeFile.parentElement.hidden = !this.playback.wholeFile; // It leads back to the clip.
    if (card && part === parts[0]) card.dataset.playable = false;
  }

  /** Show a notice, if there is one, under the video or under the thumbnail. */
  showNotice(text, hasVideo) {
    const { notice, screen, still, wholeFile } = this.parts;
    notice.textContent = text;
    notice.hidden = !text;
    screen.hidden = wholeFile.parentElement.hidden = !hasVideo;
    still.hidden = hasVideo || !this.event.thumbnail;
  }
}
