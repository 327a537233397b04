// The newest of each part that the bridge has sent, and who draws it.

export class Store {
  parts = {};
  #watchers = [];

  /** Calls `draw` with these parts whenever one of them changes. */
  watch(names, draw) {
    this.#watchers.push([[names].flat(), draw]);
  }

  take(changes) {
    Object.assign(this.parts, changes);
    for (const [names, draw] of this.#watchers) {
      if (names.some((name) => name in changes)) draw(...names.map((name) => this.parts[name]));
    }
  }
}
