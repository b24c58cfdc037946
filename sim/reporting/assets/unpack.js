"use strict";
// Reads the arrays that replay.py packs.

async function unpack(text) {
  const binary = atob(text);
  const packed = new Uint8Array(binary.length);
  for (let k = 0; k < binary.length; k++) packed[k] = binary.charCodeAt(k);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const planes = bytes[0];
  const size = (bytes.length - 1) / planes;
  const values = planes === 1 ? new Int8Array(size) : new Int32Array(size);
  for (let k = 0; k < size; k++) {
    let zigzag = 0;
    for (let plane = 0; plane < planes; plane++) zigzag |= bytes[1 + plane * size + k] << (8 * plane);
    values[k] = (zigzag >>> 1) ^ -(zigzag & 1);
  }
  return values;
}

async function loadRun() {
  const { arrays, ...run } = embedded("run");
  for (const [name, text] of Object.entries(arrays)) {
    const values = await unpack(text);
    let sum = 0;
    if (name.endsWith("Steps")) run[name.slice(0, -5)] = Int32Array.from(values, (step) => (sum += step));
    else run[name] = values;
  }
  return run;
}

/** The first index in low..high at which `isPast` holds; it must hold from there on. */
function firstWhere(low, high, isPast) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
