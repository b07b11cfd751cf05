// Streams for the tests of core.

#ifndef CALIBRANT_TESTS_CORE_STREAMS_H_
#define CALIBRANT_TESTS_CORE_STREAMS_H_

#include <gtest/gtest.h>

#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bench/rates/games.h"
#include "core/forecaster.h"
#include "core/groups/groups.h"
#include "core/measures/measures.h"

namespace calibrant::core {

using rates::Dice;

// An event that owns its values. Those that it lacks are missing.
struct TestEvent {
  std::optional<double> score = {};
  std::vector<std::string> attributes = {};
  std::vector<double> features = {};
};

// A forecaster with a shorter way to call it.
class TestStream {
 public:
  explicit TestStream(const Config& config, const GroupLimits& limits = {})
      : forecaster_(Forecaster::Create(config, limits).value()) {}

  Prediction Predict(const TestEvent& event) {
    std::vector<std::string_view> attributes(event.attributes.begin(), event.attributes.end());
    attributes.resize(forecaster_->attribute_names().size());
    std::vector<double> features = event.features;
    features.resize(forecaster_->feature_names().size(), NAN);
    return forecaster_->Predict({event.score, attributes, features}, &ticket_);
  }

  void Observe(std::string_view ticket, double outcome, double weight = 1) {
    ASSERT_TRUE(forecaster_->Observe(ticket, outcome, weight).ok());
  }

  // Predicts, and observes at once.
  Prediction Step(const TestEvent& event, double outcome, double weight = 1) {
    const Prediction prediction = Predict(event);
    Observe(ticket_, outcome, weight);
    return prediction;
  }

  std::vector<std::string> GroupNames() const {
    std::vector<std::string> names;
    names.reserve(groups().size());
    for (uint32_t i = 0; i < groups().size(); ++i) names.push_back(groups().Name(i));
    return names;
  }

  uint32_t Group(std::string_view name) const {
    for (uint32_t i = 0; i < groups().size(); ++i) {
      if (groups().Name(i) == name) return i;
    }
    ADD_FAILURE() << "no group " << name;
    return 0;
  }

  uint64_t Count(std::string_view name) const { return measures().outcome_count(Group(name)); }

  std::string State() const {
    std::string state;
    forecaster_->Save(&state);
    return state;
  }

  absl::Status Load(const Config& config, const GroupLimits& limits, std::string_view state) {
    auto loaded = Forecaster::Load(config, limits, state);
    if (!loaded.ok()) return loaded.status();
    forecaster_ = *std::move(loaded);
    return absl::OkStatus();
  }

  Forecaster& forecaster() const { return *forecaster_; }
  const Groups& groups() const { return forecaster_->groups(); }
  const Measures& measures() const { return forecaster_->measures(); }
  // Of the latest prediction.
  const std::string& ticket() const { return ticket_; }

 private:
  std::unique_ptr<Forecaster> forecaster_;
  std::string ticket_;
};

// Fails the test unless every figure of the stream and of its groups is finite.
inline void ExpectFiniteFigures(const Measures& measures) {
  double sum = 0;
  for (const Source source : {kCalibrated, kScore}) {
    for (const Window window : {kLifetime, kRecent}) {
      const StreamFigures all = measures.OfStream(source, window).value_or(StreamFigures());
      sum += all.weight + all.error + all.brier_score + all.log_loss + all.max_sigmas.value_or(0);
      const Gain gain = measures.comparison().GainOf(window).value_or(Gain());
      sum += all.auc.value_or(0) + gain.log_loss + gain.lower + gain.upper;
      for (const auto& point : all.reliability) sum += point.mean_outcome + point.weight;
      for (uint32_t group = 0; group < measures.group_count(); ++group) {
        const GroupFigures one = measures.OfGroup(group, source, window).value_or(GroupFigures());
        sum += one.mean_prediction + one.mean_outcome + one.error + one.sigmas + one.variance;
      }
    }
    for (const Period& period : measures.History()) {
      sum += period.log_loss[source].value_or(0) + period.recent_error[source].value_or(0);
    }
  }
  EXPECT_TRUE(std::isfinite(sum));
}

}  // namespace calibrant::core

#endif  // CALIBRANT_TESTS_CORE_STREAMS_H_
