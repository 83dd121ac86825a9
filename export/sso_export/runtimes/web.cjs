// Reads a model's inputs from standard input, again and again, and writes the size and values of each output.
const fs = require("node:fs");
const [folder, model] = process.argv.slice(2);
const ort = require(folder);

function read(array) {
  const bytes = new Uint8Array(array.buffer);
  for (let at = 0, count; at < bytes.length; at += count) {
    count = fs.readSync(0, bytes, at, bytes.length - at);
    if (!count) process.exit();
  }
  return array;
}

function write(array) {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  for (let at = 0; at < bytes.length; ) at += fs.writeSync(1, bytes, at);
}

async function serve() {
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(fs.readFileSync(model), { executionProviders: ["wasm"] });
  for (;;) {
    const feeds = {};
    for (const { name, type, shape } of session.inputMetadata) {
      const Values = type === "uint8" ? Uint8Array : Float32Array;
      feeds[name] = new ort.Tensor(type, read(new Values(shape.reduce((a, b) => a * b))), shape);
    }
    const results = await session.run(feeds);
    for (const { data } of session.outputNames.map((name) => results[name])) {
      [Uint32Array.of(data.byteLength), data].forEach(write);
    }
  }
}

serve().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
