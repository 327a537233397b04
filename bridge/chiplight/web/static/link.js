// The WebSocket to the bridge. It comes back by itself after a break.

const NEEDS_TOKEN = 4401;
const TOO_MANY = 4429;
const RETRY_MS = 1500;
const COMMAND_GAP_MS = 50;

export class Link {
  #socket;
  #on;
  #held = new Map();
  #timer;

  /** `on` has the functions parts, refused, state and needsToken. */
  constructor(on) {
    this.#on = on;
  }

  open(token) {
    const url = new URL("socket", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(url));
    const ask = () => socket.readyState === WebSocket.OPEN && socket.send('{"next":true}');
    socket.onopen = () => {
      socket.send(JSON.stringify({ token }));
      ask();
    };
    socket.onmessage = ({ data }) => {
      const { parts, refused } = JSON.parse(data);
      if (refused) return this.#on.refused(refused);
      // A hidden tab gets no animation frames, so it asks for nothing.
      requestAnimationFrame(ask);
      this.#on.state("Live");
      this.#on.parts(parts);
    };
    socket.onclose = ({ code }) => {
      if (code === NEEDS_TOKEN) return this.#on.needsToken(Boolean(token));
      this.#on.state(code === TOO_MANY ? "Too many viewers: close another tab" : "Reconnecting");
      setTimeout(() => this.open(token), RETRY_MS);
    };
  }

  /** Sends text, or an object as JSON, to a topic below the node's. */
  send(topic, value) {
    this.#release();
    this.#transmit(topic, value);
  }

  /** As `send`, for a control that is being dragged: of a burst, only the newest goes out. */
  slide(control, topic, value) {
    this.#held.set(control, [topic, value]);
    this.#timer ??= setTimeout(() => this.#release(), COMMAND_GAP_MS);
  }

  #release() {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const command of this.#held.values()) this.#transmit(...command);
    this.#held.clear();
  }

  #transmit(topic, value) {
    if (this.#socket.readyState !== WebSocket.OPEN) {
      return this.#on.refused("the bridge is out of reach; check that it runs");
    }
    const payload = typeof value === "string" ? value : JSON.stringify(value);
    this.#socket.send(JSON.stringify({ topic, payload }));
  }
}
