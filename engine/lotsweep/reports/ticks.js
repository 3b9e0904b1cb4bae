// Round numbers from `low` to `high`, in at most so many `steps`.
function roundTicks(low, high, steps) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = unit * [1, 2, 5, 10].find((times) => (high - low) / (unit * times) <= steps);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: steps + 1 }, (_, n) => Number(((first + n) * step).toPrecision(14)));
  return ticks.filter((tick) => tick <= high);
}
