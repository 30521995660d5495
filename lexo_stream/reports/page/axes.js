"use strict";
// Round places along an axis, and numbers and times as text.
const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const MONTH = 30.44 * DAY;
const TIME_STEPS = [
  [1, [1, 2, 5, 10, 20, 50, 100, 200, 500]], [SECOND, [1, 2, 5, 15, 30]], [MINUTE, [1, 2, 5, 15, 30]],
  [HOUR, [1, 2, 3, 6, 12]], [DAY, [1, 2, 4, 7, 14]], [MONTH, [1, 2, 3, 6]],
].flatMap(([unit, counts]) => counts.map((count) => unit * count));

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least * 0.999);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count > 0 && count < 100 ? count : 0 }, (_, n) => (first + n) * step);
}

function numberText(value, digits) {
  const size = Math.abs(value);
  const notation = size >= 1e15 || (size && size < 1e-5) ? "scientific" : size >= 1e6 && digits < 7 ? "compact" : "standard";
  return (value + 0).toLocaleString("en", { notation, maximumSignificantDigits: digits });
}

// In the largest of the series' units that leaves at least 1 of `size`.
function valueText(value, units, digits, size = value) {
  const [unit, factor] = units.findLast(([, one]) => one <= Math.abs(size)) ?? units[0] ?? ["", 1];
  const text = numberText(value / factor, digits);
  return /^\p{Sc}/u.test(unit) ? unit[0] + text + unit.slice(1) : unit === "%" ? text + unit : `${text} ${unit}`.trim();
}

function numberTicks(low, high, most, units = [], leastStep = 0) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const factor = (units.findLast(([, one]) => one <= size) ?? units[0] ?? ["", 1])[1];
  const step = Math.max(factor * roundStep((high - low) / factor / most), leastStep);
  const digits = Math.min(Math.max(Math.ceil(Math.log10(size / step)) + 1, 1), 15);
  return multiples(low, high, step).map((at) => ({ at, text: valueText(at, units, digits, size) }));
}

// What a clock shows in the zone, which is a name or an offset, as milliseconds of UTC.
function wallClock(time, zone) {
  if (typeof zone === "number") return time + zone;
  const whole = Math.floor(time / SECOND) * SECOND;
  const text = new Date(whole).toLocaleString("sv-SE", { timeZone: zone });
  return Date.parse(`${text.replace(" ", "T")}Z`) + time - whole;
}

const isoText = (wall) => new Date(Math.round(wall)).toISOString().slice(0, -1).replace("T", " ");

function timeText(time, zone, daily) {
  const text = isoText(wallClock(time, zone)).replace(/(:00)?\.000$/, "");
  return daily ? text.replace(/ 00:00$/, "") : text;
}

function timeTicks(low, high, most, zone) {
  const least = (high - low) / most, [first, last] = [low, high].map((time) => wallClock(time, zone));
  const step = TIME_STEPS.find((one) => one >= least) ?? 12 * MONTH * Math.max(roundStep(least / 12 / MONTH), 1);
  const monthOf = (wall) => 12 * new Date(wall).getUTCFullYear() + new Date(wall).getUTCMonth();
  const walls = step < MONTH
    ? multiples(first, last, step)
    : multiples(monthOf(first - 1) + 1, monthOf(last), Math.round(step / MONTH)).map((n) => new Date(0).setUTCFullYear(0, n));
  const end = step >= 12 * MONTH ? 4 : step >= MONTH ? 7 : step >= DAY ? 10 : step >= MINUTE ? 16 : step >= SECOND ? 19 : 23;
  return walls.map((wall) => {
    const offset = wallClock(wall - (first - low), zone) - (wall - (first - low));
    // Among times of day, midnight shows the date.
    const text = step >= DAY ? isoText(wall).slice(0, end) : wall % DAY ? isoText(wall).slice(11, end) : isoText(wall).slice(0, 10);
    return { at: wall - offset, text };
  });
}
