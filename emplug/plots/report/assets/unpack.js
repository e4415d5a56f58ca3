// Read the numbers that packing.py puts into the page.

const ARRAYS = { u1: Uint8Array, i4: Int32Array, f4: Float32Array };

async function unpackArray({ packed, bytes }) {
  const text = atob(bytes);
  const compressed = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) compressed[n] = text.charCodeAt(n);
  const stream = new Response(compressed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = ARRAYS[packed].BYTES_PER_ELEMENT;
  const count = planes.length / size;
  const joined = new Uint8Array(planes.length);
  for (let byte = 0; byte < size; byte++) {
    for (let n = 0; n < count; n++) joined[n * size + byte] = planes[byte * count + n];
  }
  return new ARRAYS[packed](joined.buffer);
}

async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (value.packed) return unpackArray(value);
  for (const key of Object.keys(value)) value[key] = await unpack(value[key]);
  return value;
}

const byId = (id) => document.getElementById(id);
const report = await unpack(JSON.parse(byId("content").textContent));
