// The explorer's criterion for the puff: logdet(I + H₀), with the eigenvalues' decay.
import { Bank } from "./bank.js";
import { drawDecay, LEAST } from "./charts.js";

export function judgeOf(data) {
  const banks = data.banks.map((packed) => new Bank(packed));
  const likeliest = banks.reduce((best, bank) => (bank.weight > best.weight ? bank : best));
  const first = likeliest.spectrum(data.chosen, LEAST);
  return {
    value: (value) => value.toPrecision(6),
    gain: (gain) => gain.toPrecision(3),
    change: (change) => `${change < -5e-4 ? "−" : "+"}${Math.abs(change).toFixed(3)}`,
    score(sensors) {
      const total = { value: 0, gains: data.candidates.map(() => 0) };
      for (const bank of banks) {
        const own = bank.score(sensors);
        total.value += bank.weight * own.logdet;
        own.gains.forEach((gain, j) => (total.gains[j] += bank.weight * gain));
      }
      return total;
    },
    draw(svg, sensors) {
      drawDecay(svg, [
        { kind: "start", values: first },
        { kind: "now", values: likeliest.spectrum(sensors, LEAST) },
      ]);
    },
  };
}
