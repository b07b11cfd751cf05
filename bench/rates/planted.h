// Streams of many four-valued attributes, whose score is right but on one planted conjunction.

#ifndef CALIBRANT_BENCH_RATES_PLANTED_H_
#define CALIBRANT_BENCH_RATES_PLANTED_H_

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "bench/rates/games.h"
#include "core/groups/groups.h"
#include "core/measures/audit.h"

namespace calibrant::rates {

class PlantedStream {
 public:
  static constexpr std::array<std::string_view, 4> kValues = {"w", "x", "y", "z"};
  static constexpr std::string_view kPlantedName = "a2=x & a5=z & a7=w";

  static core::Config ConfigOf(size_t attributes, uint32_t depth) {
    core::Config config = {.depth = depth};
    for (size_t i = 0; i < attributes; ++i) config.attributes.push_back("a" + std::to_string(i));
    return config;
  }

  // `config` has at least 8 attributes. On the planted conjunction the score is too low by `bias`.
  PlantedStream(core::Config config, double bias, uint64_t seed)
      : bias_(bias), dice_(seed), values_(config.attributes.size()) {
    config.seed = seed;
    forecaster_ = core::Forecaster::Create(config, {}).value();
  }

  // Predicts and observes. Returns the mean prediction less the true rate, on the planted events.
  double Run(uint64_t events) {
    double error = 0;
    double planted_events = 0;
    for (uint64_t i = 0; i < events; ++i) {
      for (std::string_view& value : values_) value = kValues[dice_.Below(kValues.size())];
      const bool planted = values_[2] == "x" && values_[5] == "z" && values_[7] == "w";
      const double score = 0.1 + 0.6 * dice_.Uniform();
      const double rate = score + (planted ? bias_ : 0);
      const core::Prediction prediction = forecaster_->Predict({score, values_, {}}, &ticket_);
      if (!forecaster_->Observe(ticket_, dice_.Outcome(rate), 1).ok()) return HUGE_VAL;
      error += planted ? prediction.probability - rate : 0;
      planted_events += planted ? 1 : 0;
    }
    return error / std::max(planted_events, 1.0);
  }

  // The name of the audit's first conjunction if that is significant, and otherwise empty.
  std::string Finding() const {
    const core::Groups& groups = forecaster_->groups();
    const core::AuditResult result =
        core::Audit(forecaster_->sample(), forecaster_->grid(), {groups.attribute_order()});
    const core::Suspect& first = result.suspects.front();
    return first.sigmas > result.noise_sigmas ? groups.vocabulary().Name(first.conjunction) : "";
  }

  std::vector<std::string> Discovered() const {
    const core::Groups& groups = forecaster_->groups();
    std::vector<std::string> names;
    for (uint32_t group = 0; group < groups.size(); ++group) {
      if (groups.kind(group) == core::GroupKind::kDiscovered) names.push_back(groups.Name(group));
    }
    return names;
  }

  const core::Forecaster& forecaster() const { return *forecaster_; }

 private:
  double bias_;
  Dice dice_;
  std::vector<std::string_view> values_;
  std::unique_ptr<core::Forecaster> forecaster_;
  std::string ticket_;
};

// FTPL over all conjunctions of up to `depth` of a PlantedStream's attributes.
inline core::Config WideFtplConfig(size_t attributes, uint32_t depth, uint32_t max_contexts) {
  core::Config config = PlantedStream::ConfigOf(attributes, 1);
  config.grid = core::UniformGrid(11);
  config.ftpl = {.depth = depth, .leaders = 16, .max_contexts = max_contexts};
  config.ftpl->domains.assign(attributes,
                              {PlantedStream::kValues.begin(), PlantedStream::kValues.end()});
  config.ftpl->oracle_interval = core::LeastOracleInterval(config);
  return config;
}

}  // namespace calibrant::rates

#endif  // CALIBRANT_BENCH_RATES_PLANTED_H_
