// Times the forecaster alone: predict and observe, from attribute strings, on one thread.
// It reports the processor time of the second half of the events, when the groups exist.
// Prints one JSON object. With --csv, prints the events instead, for the peers.

#include <malloc.h>

#include <cstdio>
#include <ctime>
#include <string>
#include <string_view>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/speed/traffic.h"
#include "core/forecaster.h"

ABSL_FLAG(size_t, events, 1'000'000, "Events to predict and observe");
ABSL_FLAG(size_t, values, 5, "Values of each attribute");
ABSL_FLAG(bool, csv, false, "Print the events, and time nothing");

namespace calibrant::bench {
namespace {

size_t AllocatedBytes() {
  const struct mallinfo2 info = mallinfo2();
  return info.uordblks + info.hblkhd;
}

void PrintCsv(const std::vector<Sample>& samples) {
  for (const char* name : kAttributes) std::printf("%s,", name);
  std::puts("score,outcome");
  for (const Sample& sample : samples) {
    for (const std::string& value : sample.attributes) std::printf("%s,", value.c_str());
    std::printf("%.6f,%g\n", sample.score, sample.outcome);
  }
}

absl::Status TimeForecaster(const std::vector<Sample>& samples) {
  core::Config config;
  config.attributes.assign(kAttributes.begin(), kAttributes.end());
  auto created = core::Forecaster::Create(config, {.max_groups = 1'000'000});
  if (!created.ok()) return created.status();
  core::Forecaster& forecaster = **created;

  const size_t bytes_before = AllocatedBytes();
  std::string ticket;
  std::array<std::string_view, kAttributes.size()> attributes;
  std::clock_t start = 0;
  for (const Sample& sample : samples) {
    if (&sample == &samples[samples.size() / 2]) start = std::clock();
    std::ranges::copy(sample.attributes, attributes.begin());
    forecaster.Predict({.score = sample.score, .attributes = attributes, .features = {}}, &ticket);
    if (absl::Status status = forecaster.Observe(ticket, sample.outcome, 1); !status.ok()) {
      return status;
    }
  }
  const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
  const size_t timed = samples.size() - samples.size() / 2;
  std::printf("{\"seconds_per_event\": %.4g, \"bytes\": %zu, \"estimated_bytes\": %zu}\n",
              seconds / static_cast<double>(timed), AllocatedBytes() - bytes_before,
              forecaster.MemoryBytes());
  return absl::OkStatus();
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  const auto samples =
      calibrant::bench::MakeTraffic(absl::GetFlag(FLAGS_events), absl::GetFlag(FLAGS_values));
  if (absl::GetFlag(FLAGS_csv)) {
    calibrant::bench::PrintCsv(samples);
    return 0;
  }
  const absl::Status status = calibrant::bench::TimeForecaster(samples);
  if (!status.ok()) std::fprintf(stderr, "%s\n", status.ToString().c_str());
  return status.ok() ? 0 : 1;
}
