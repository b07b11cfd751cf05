// Prints Markdown tables of the forecaster's accuracy on synthetic streams.

#include <cstdio>
#include <utility>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "bench/synthetic/scenarios.h"
#include "core/base/portable_math.h"

ABSL_FLAG(size_t, quiet_events, 20'000'000, "The age of the old stream when a segment shifts");

namespace calibrant::bench {
namespace {

double Wave(double logit) { return logit - 0.6 * core::Sin(1.5 * logit); }
double Stair(double logit) { return logit > -0.5 ? 1 : -1.5; }
double Third(double logit) { return logit / 3; }

void PrintLosses() {
  const std::pair<const char*, Scenario> scenarios[] = {
      {"Perfect score, no attribute", {}},
      {"Perfect score, an attribute of 2 values", {.values = {2}}},
      {"Perfect score, an attribute of 10 values", {.values = {10}}},
      {"Perfect score, an attribute of 50 values", {.values = {50}}},
      {"Perfect score, an attribute of 1,000 values", {.values = {1'000}}},
      {"Perfect score, six attributes", {.values = {5, 5, 5, 5, 5, 5}}},
      {"Overconfident score", {.values = {5}, .bend = Third}},
      {"Bent score", {.events = 30'000, .values = {5}, .bend = Wave}},
      {"The truth is a step in the score", {.events = 30'000, .values = {5}, .bend = Stair}},
      {"Rare outcome (0.6%), biased segments",
       {.events = 100'000, .values = {5, 8}, .mean_logit = -6, .effect = 0.4}},
      {"Short stream, biased segments", {.events = 1'000, .values = {4, 4, 4}, .effect = 0.5}},
      {"11,000 sparse groups, biased", {.events = 50'000, .values = {1'000, 10}, .effect = 0.5}},
      {"Biased, outcomes 30,000 late; the second half",
       {.events = 120'000,
        .values = {5, 5},
        .effect = 0.7,
        .delay = 30'000,
        .judged_from = 60'000}},
      {"The same, but the bias begins at event 100,000; the last third",
       {.events = 270'000,
        .values = {5, 5},
        .effect = 0.7,
        .delay = 30'000,
        .change_at = 100'000,
        .judged_from = 180'000}},
  };
  std::puts("| Stream | Events | The score | Calibrant |\n|---|--:|--:|--:|");
  for (const auto& [name, scenario] : scenarios) {
    const ExcessLoss loss = MeasureExcessLoss(scenario, /*runs=*/10);
    std::printf("| %s | %zu | %.5f | %.5f |\n", name, scenario.events, loss.score, loss.calibrated);
  }
}

void PrintRecoveries() {
  std::puts("| Shift in the logit | Bias at first | Quiet events | Corrected after | Later bias |");
  std::puts("|--:|--:|--:|--:|--:|");
  for (const double shift : {1.0, 0.3}) {
    for (const size_t quiet : {size_t{20'000}, absl::GetFlag(FLAGS_quiet_events)}) {
      const Recovery recovery = MeasureRecovery(quiet, shift, /*segment_events=*/10'000);
      std::printf("| %.1f | %.3f | %zu | %zu | %.4f |\n", shift, recovery.first_bias, quiet,
                  recovery.events, recovery.later_bias);
    }
  }
}

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  absl::ParseCommandLine(argc, argv);
  calibrant::bench::PrintLosses();
  std::puts("");
  calibrant::bench::PrintRecoveries();
}
