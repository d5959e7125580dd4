// Exact decimals. Each is a number where JavaScript can hold it, and otherwise its text.

// Undoes `packed` in packing.py.
function unpackedNumbers(packed, digits) {
  const scale = Number(`1e${digits}`);
  let ticks = 0;
  return packed.map((step) => (typeof step === "string" ? step : (ticks += step) / scale));
}

// Writes a number as the files do, which is never with an exponent.
function decimalText(value) {
  const [, sign, first, rest, exponent] = String(value).match(/^(-?)(\d)\.?(\d*)e-(\d+)$/) ?? [];
  return exponent ? `${sign}0.${"0".repeat(exponent - 1)}${first}${rest}` : String(value);
}

function asTicks(value) {
  const [whole, part = ""] = decimalText(value).split(".");
  return { ticks: BigInt(whole + part), digits: part.length };
}

function fromTicks(ticks, digits) {
  const text = String(ticks).padStart(digits + 1, "0");
  const point = text.length - digits;
  return joined(".", text.slice(0, point), text.slice(point).replace(/0+$/, ""));
}

// The product and the sum are for values that are not negative, and come as text.
function exactProduct(one, other) {
  const [a, b] = [one, other].map(asTicks);
  return fromTicks(a.ticks * b.ticks, a.digits + b.digits);
}

function exactSum(values) {
  const terms = values.map(asTicks);
  const digits = terms.reduce((most, term) => Math.max(most, term.digits), 0);
  const total = terms.reduce((sum, term) => sum + term.ticks * 10n ** BigInt(digits - term.digits), 0n);
  return fromTicks(total, digits);
}
