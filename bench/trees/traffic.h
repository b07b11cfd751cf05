// A table with numeric features, and a forecaster that fits its trees on the spot.

#ifndef CALIBRANT_BENCH_TREES_TRAFFIC_H_
#define CALIBRANT_BENCH_TREES_TRAFFIC_H_

#include <cmath>
#include <cstddef>
#include <ctime>
#include <memory>
#include <string>
#include <vector>

#include "core/base/random.h"
#include "core/forecaster.h"
#include "core/trees/tree_keeper.h"
#include "server/fitting/xgboost.h"

namespace calibrant::bench {

struct WideEvent {
  double score = 0;
  double truth = 0;
  double outcome = 0;
  std::vector<double> features;
  std::vector<std::string> attributes;
};

// Features are uniform in [0, 1]. `error` gives what the score's logit lacks.
template <typename Error>
WideEvent DrawWideEvent(uint64_t number, size_t features, double base_logit, const Error& error) {
  core::Random random(/*seed=*/77, core::Random::kPrediction, number);
  WideEvent event;
  for (size_t i = 0; i < features; ++i) event.features.push_back(random.Uniform());
  const double logit = base_logit + 3 * (random.Uniform() - 0.5);
  event.score = 1 / (1 + std::exp(-logit));
  event.truth = 1 / (1 + std::exp(-logit - error(event.features)));
  event.outcome = random.Uniform() < event.truth ? 1 : 0;
  return event;
}

// What answering `probability` is expected to cost beyond the truth's log loss.
inline double ExcessLoss(double truth, double probability) {
  return truth * std::log(truth / probability) +
         (1 - truth) * std::log((1 - truth) / (1 - probability));
}

inline double ProcessorSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

class FittingStream {
 public:
  static core::Config ConfigOf(size_t features, bool trees) {
    core::Config config = {.trees = trees};
    for (size_t i = 0; i < features; ++i)
      config.features.push_back({"x" + std::to_string(i), 0, 0});
    return config;
  }

  explicit FittingStream(const core::Config& config)
      : forecaster(core::Forecaster::Create(config, {}).value()) {}

  core::Prediction Predict(const WideEvent& event) {
    const std::vector<std::string_view> values(event.attributes.begin(), event.attributes.end());
    return forecaster->Predict({event.score, values, event.features}, &ticket);
  }

  // Takes the fit that is due, predicts, and learns the outcome at once.
  core::Prediction Step(const WideEvent& event) {
    const core::TreeKeeper* trees = forecaster->trees();
    if (trees != nullptr && trees->request() && trees->PredictionsBeforeFit() == 0) {
      const double start = ProcessorSeconds();
      const auto fit = core::Fit(*trees->request(), server::NewXgboost, [] { return false; });
      status.Update(fit.ok() ? forecaster->AdoptFit(*fit) : fit.status());
      fit_seconds.push_back(ProcessorSeconds() - start);
    }
    const core::Prediction prediction = Predict(event);
    status.Update(forecaster->Observe(ticket, event.outcome, 1));
    return prediction;
  }

  std::unique_ptr<core::Forecaster> forecaster;
  std::string ticket;
  std::vector<double> fit_seconds;
  absl::Status status;
};

}  // namespace calibrant::bench

#endif  // CALIBRANT_BENCH_TREES_TRAFFIC_H_
