// The design as the reader edits it, with the steps that led there. It outlasts a reload.

const MAX_STEPS = 100;
// All files on a disk may share one storage, so the key holds the page's path.
const STORAGE_KEY = `plumetrace explorer ${location.pathname}`;

// The tab's history serves for a reload, and the local storage for a later visit as well.
const STORES = [
  { read: () => history.state, write: (text) => history.replaceState(text, "") },
  {
    read: () => localStorage.getItem(STORAGE_KEY),
    write: (text) => localStorage.setItem(STORAGE_KEY, text),
  },
];

function sameSensors(a, b) {
  return a.length === b.length && a.every((index) => b.includes(index));
}

// A design is an array of the candidates' indices.
export class Edits {
  // Saved steps are taken up only if they have this `fingerprint`, which is that of the run.
  constructor(optimum, fingerprint) {
    this.optimum = optimum;
    this.fingerprint = fingerprint;
    this.steps = this.load() ?? [optimum];
  }

  get design() {
    return this.steps.at(-1);
  }

  get isOptimum() {
    return sameSensors(this.design, this.optimum);
  }

  get canUndo() {
    return this.steps.length > 1;
  }

  change(design) {
    if (sameSensors(design, this.design)) return;
    this.steps = [...this.steps, design].slice(-MAX_STEPS);
    this.save();
  }

  toggle(index) {
    const others = this.design.filter((other) => other !== index);
    this.change(this.design.includes(index) ? others : [...others, index]);
  }

  undo() {
    if (this.canUndo) this.steps.pop();
    this.save();
  }

  load() {
    for (const store of STORES) {
      try {
        const saved = JSON.parse(store.read());
        if (saved?.fingerprint === this.fingerprint) return saved.steps;
      } catch {
        // The browser blocks this store, or something else has written to it.
      }
    }
    return null;
  }

  save() {
    for (const store of STORES) {
      try {
        store.write(JSON.stringify({ fingerprint: this.fingerprint, steps: this.steps }));
      } catch {
        // This store is blocked or full. Editing works without it.
      }
    }
  }
}
