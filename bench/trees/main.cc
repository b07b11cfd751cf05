// Prints what trees cost, on a table whose score lacks many interactions of its features.

#include <sys/resource.h>

#include <algorithm>
#include <cstdio>
#include <numeric>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/trees/traffic.h"

ABSL_FLAG(size_t, events, 40'000, "The shorter stream's length. The other has ten times as many");
ABSL_FLAG(size_t, features, 20, "Numeric features of an event");

namespace calibrant::bench {
namespace {

constexpr size_t kTimedPredictions = 100'000;

double Interactions(const std::vector<double>& x) {
  double sum = 0;
  for (size_t i = 0; i + 1 < x.size(); ++i) sum += std::sin(4 * x[i] + 3 * x[i + 1]) * x[i];
  return sum;
}

WideEvent Draw(uint64_t number) {
  return DrawWideEvent(number, absl::GetFlag(FLAGS_features), -1, Interactions);
}

double MicrosecondsToPredict(FittingStream& stream) {
  std::vector<WideEvent> events;
  events.reserve(kTimedPredictions);
  for (size_t i = 0; i < kTimedPredictions; ++i) events.push_back(Draw(i));
  const double start = ProcessorSeconds();
  for (const WideEvent& event : events) stream.Predict(event);
  return 1e6 * (ProcessorSeconds() - start) / kTimedPredictions;
}

bool PrintRow(const char* name, size_t events, size_t features, bool trees) {
  FittingStream stream(FittingStream::ConfigOf(features, trees));
  for (size_t i = 0; i < events; ++i) stream.Step(Draw(i));
  const std::vector<double>& fits = stream.fit_seconds;
  const double seconds = std::accumulate(fits.begin(), fits.end(), 0.0);
  rusage usage = {};
  getrusage(RUSAGE_SELF, &usage);
  const double mebibytes = static_cast<double>(stream.forecaster->MemoryBytes()) / (1 << 20);
  std::printf("| %s | %zu | %zu | %.1f | %zu | %.0f | %.1f | %.0f | %ld |\n", name, events,
              trees ? stream.forecaster->trees()->tree_count() : 0, MicrosecondsToPredict(stream),
              fits.size(), 1e6 * seconds / static_cast<double>(events),
              fits.empty() ? 0 : std::ranges::max(fits), mebibytes, usage.ru_maxrss >> 10);
  if (!stream.status.ok()) std::fprintf(stderr, "%s\n", stream.status.ToString().c_str());
  return stream.status.ok();
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  using calibrant::bench::PrintRow;
  absl::ParseCommandLine(argc, argv);
  const size_t events = absl::GetFlag(FLAGS_events);
  const size_t features = absl::GetFlag(FLAGS_features);
  std::puts(
      "| Stream | Events | Trees | A prediction, µs | Fits | Fitting, µs an event | Longest fit, s "
      "| Stream, MiB | Process at most, MiB |\n|---|---|---|---|---|---|---|---|---|");
  const bool ok = PrintRow("No features", events, 0, false) &&
                  PrintRow("Trees off", events, features, false) &&
                  PrintRow("Trees on", events, features, true) &&
                  PrintRow("Trees on", 10 * events, features, true);
  return ok ? 0 : 1;
}
