// Score a set of sensors from the factor U of a candidate bank, where K = U Uᵀ.
import { dot, eigenvalues, logdetOnePlus, subtract } from "./algebra.js";

export class Bank {
  constructor({ weight, scale, factor, readings, rank }) {
    const text = atob(factor), bytes = new DataView(new ArrayBuffer(text.length));
    for (let i = 0; i < text.length; i++) bytes.setUint8(i, text.charCodeAt(i));
    this.U = Array.from({ length: text.length / 4 / rank }, (_, i) => {
      return new Float64Array(rank).map((_, j) =>
        scale * bytes.getFloat32(4 * (i * rank + j), true)
      );
    });
    this.weight = weight;
    this.readings = readings;
    this.known = new Map();
    this.own = Array.from({ length: this.U.length / readings }, (_, j) => {
      const rows = this.rowsOf(j).map((i) => this.U[i]);
      return rows.map((a) => Float64Array.from(rows, (b) => dot(a, b)));
    });
  }

  rowsOf(candidate) {
    return Array.from({ length: this.readings }, (_, t) => candidate * this.readings + t);
  }

  rowOfK(i) {
    if (!this.known.has(i)) this.known.set(i, Float64Array.from(this.U, (u) => dot(u, this.U[i])));
    return this.known.get(i);
  }

  // logdet(I + H₀), and what each further candidate would add to it.
  score(chosen) {
    const T = this.readings, left = this.own.map((block) => block.map((row) => row.slice()));
    const done = []; // rows of L⁻¹K, where L Lᵀ = I + K on the chosen readings
    let logdet = 0;
    for (const i of chosen.flatMap((j) => this.rowsOf(j))) {
      const row = this.rowOfK(i).slice();
      for (const earlier of done) subtract(row, earlier[i], earlier);
      const excess = Math.max(row[i], 0), shrink = 1 / Math.sqrt(1 + excess);
      logdet += Math.log1p(excess);
      for (let k = 0; k < row.length; k++) row[k] *= shrink;
      for (let j = 0; j < left.length; j++) {
        for (let a = 0; a < T; a++) {
          for (let b = 0; b < T; b++) left[j][a][b] -= row[j * T + a] * row[j * T + b];
        }
      }
      done.push(row);
    }
    return { logdet, gains: left.map(logdetOnePlus) };
  }

  spectrum(chosen, least) {
    const rows = chosen.flatMap((j) => this.rowsOf(j));
    const K = rows.map((i) => this.rowOfK(i)).map((k) => Float64Array.from(rows, (j) => k[j]));
    return eigenvalues(K, least);
  }
}
