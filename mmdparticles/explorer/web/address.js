// The page's address, which follows its settings. Safari throws after 100 writes in 10 s, so writes are spaced out.
const ADDRESS_PAUSE = 400; // milliseconds

class Address {
  // `onChange` is called when the user goes to another address.
  constructor(onChange) {
    this.wanted = location.hash;
    this.resting = false;
    addEventListener("hashchange", () => {
      this.wanted = location.hash;
      onChange();
    });
  }

  read() {
    return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  }

  write(query) {
    this.wanted = query.size ? `#${query}` : "";
    if (!this.resting) this.catchUp();
  }

  catchUp() {
    this.resting = this.wanted !== location.hash;
    if (!this.resting) return;
    try {
      history.replaceState(null, "", this.wanted || location.pathname);
    } catch {
      // The run goes on, and the write is tried again after the pause.
    }
    setTimeout(() => this.catchUp(), ADDRESS_PAUSE);
  }
}
