// Predicts one event and reports its outcome: example [HOST:PORT].

#include <cstdio>
#include <iostream>

#include "calibrant/client.h"

namespace {

constexpr char kStream[] = "example-cpp";

absl::Status Run(const char* server) {
  const auto client = calibrant::client::Client::Create({.server = server});
  if (!client.ok()) return client.status();

  calibrant::v1::StreamConfig config;
  config.add_attributes("country");
  config.add_attributes("device");
  const auto stream = client->EnsureStream(kStream, config);
  if (!stream.ok()) return stream.status();

  const auto prediction = client->Predict(
      kStream, {.score = 0.12, .attributes = {{"country", "DE"}, {"device", "ios"}}});
  if (!prediction.ok()) return prediction.status();
  std::printf("probability %.4f, mean %.4f\n", prediction->probability,
              prediction->mean_probability);

  // Seconds or weeks later, when the truth is known.
  const auto observed = client->Observe(kStream, {.event_id = prediction->event_id, .outcome = 1});
  if (!observed.ok()) return observed.status();

  const auto report = client->GetReport(kStream);
  if (report.ok()) std::cout << "outcomes learned: " << report->outcome_count() << "\n";
  return report.status();
}

}  // namespace

int main(int argc, char** argv) {
  const absl::Status status = Run(argc > 1 ? argv[1] : "127.0.0.1:50051");
  if (!status.ok()) std::cerr << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
