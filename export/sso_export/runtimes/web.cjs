// Runs a model in onnxruntime-web, again and again: node web.cjs PACKAGE_FOLDER MODEL.onnx
// Each time, it reads the raw inputs from standard input, and writes the size and values of each output.
const fs = require("node:fs");

const STDIN = 0;
const STDOUT = 1;
const [packageFolder, modelPath] = process.argv.slice(2);
const ort = require(packageFolder);

/** Fill a typed array from standard input. The process ends when that is closed. */
function readInto(array) {
  const bytes = new Uint8Array(array.buffer);
  let offset = 0;
  while (offset < bytes.length) {
    const count = fs.readSync(STDIN, bytes, offset, bytes.length - offset);
    if (count === 0) {
      process.exit();
    }
    offset += count;
  }
}

/** Write all the bytes of a typed array to standard output. */
function write(array) {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  let offset = 0;
  while (offset < bytes.length) {
    offset += fs.writeSync(STDOUT, bytes, offset);
  }
}

/** Read one tensor of the given type and shape from standard input. */
function readTensor(type, shape) {
  const size = shape.reduce((product, length) => product * length);
  const values = new { uint8: Uint8Array, uint16: Uint16Array, float32: Float32Array }[type](size);
  readInto(values);
  return new ort.Tensor(type, values, shape);
}

/** Load the model, and answer each set of inputs until standard input is closed. */
async function serve() {
  ort.env.wasm.numThreads = 1;
  const model = fs.readFileSync(modelPath);
  const session = await ort.InferenceSession.create(model, { executionProviders: ["wasm"] });
  while (true) {
    const inputs = {};
    for (const { name, type, shape } of session.inputMetadata) {
      inputs[name] = readTensor(type, shape);
    }
    const outputs = await session.run(inputs);
    for (const name of session.outputNames) {
      const values = outputs[name].data;
      write(Uint32Array.of(values.byteLength));
      write(values);
    }
  }
}

serve().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
