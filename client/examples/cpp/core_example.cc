// Calibrates within one process, with no server: a score of 0.1 where the truth is 0.5.

#include <cstdio>
#include <iostream>
#include <random>
#include <string>
#include <string_view>

#include "core/forecaster.h"

namespace {

absl::Status Run() {
  const auto forecaster =
      calibrant::core::Forecaster::Create({.attributes = {"country"}, .seed = 1}, /*limits=*/{});
  if (!forecaster.ok()) return forecaster.status();

  const std::string_view country[] = {"DE"};
  calibrant::core::Prediction prediction;
  std::mt19937 world(1);
  std::string ticket;  // Yours to keep until the outcome comes.
  for (int event = 0; event < 10'000; ++event) {
    prediction =
        (*forecaster)->Predict({.score = 0.1, .attributes = country, .features = {}}, &ticket);
    absl::Status learned = (*forecaster)->Observe(ticket, /*outcome=*/world() % 2, /*weight=*/1);
    if (!learned.ok()) return learned;
  }
  std::printf("a score of 0.1 became %.1f\n", prediction.mean_probability);
  return absl::OkStatus();
}

}  // namespace

int main() {
  const absl::Status status = Run();
  if (!status.ok()) std::cerr << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
