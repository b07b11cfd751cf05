// Predicts one event and reports its outcome: node example.js [HOST:PORT].
"use strict";

const { randomUUID } = require("node:crypto");
const path = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const protoLoader = require("@grpc/proto-loader");

const definition = protoLoader.loadSync("calibrant/v1/service.proto", {
  includeDirs: [path.join(__dirname, "../../../proto")],
  // Without this, a field that holds 0 would be missing from a response.
  defaults: true,
  longs: Number,
});
const { CalibrationService } = grpc.loadPackageDefinition(definition).calibrant.v1;
const client = new CalibrationService(
  process.argv[2] ?? "127.0.0.1:50051",
  grpc.credentials.createInsecure(),
);

// Every call has a deadline. A retry is safe because it carries the same event id.
async function call(method, request) {
  const deadline = Date.now() + 10_000;
  for (let pause = 25; ; pause *= 2) {
    try {
      return await promisify(client[method]).call(client, request, { deadline });
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE || Date.now() + pause > deadline) throw error;
      await sleep(pause);
    }
  }
}

async function main() {
  const streamId = "example-node";
  try {
    await call("createStream", { streamId, config: { attributes: ["country", "device"] } });
  } catch (error) {
    if (error.code !== grpc.status.ALREADY_EXISTS) throw error;
  }

  const eventId = randomUUID();
  const { probability, meanProbability } = await call("predict", {
    streamId,
    eventId,
    score: 0.12,
    attributes: { country: "DE", device: "ios" },
  });
  console.log(`probability ${probability.toFixed(4)}, mean ${meanProbability.toFixed(4)}`);

  // Seconds or weeks later, when the truth is known.
  await call("observe", { streamId, eventId, outcome: 1 });
  const report = await call("getReport", { streamId });
  console.log(`outcomes learned: ${report.outcomeCount}`);
}

main()
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(() => client.close());
