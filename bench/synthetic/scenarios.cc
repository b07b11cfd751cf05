#include "bench/synthetic/scenarios.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <numbers>
#include <random>
#include <string>
#include <string_view>

#include "core/base/portable_math.h"
#include "core/forecaster.h"

namespace calibrant::bench {
namespace {

using core::Forecaster;
using core::Log;
using core::Sigmoid;

constexpr size_t kSegments = 20;
constexpr size_t kWindow = 100;

class Simulation {
 public:
  struct Step {
    size_t segment;  // The value of the first attribute.
    double score, truth, prediction;
  };

  Simulation(const Scenario& scenario, uint64_t seed)
      : scenario_(scenario), random_(seed), awaited_(scenario.delay + 1) {
    config_.seed = seed;
    for (const size_t values : scenario.values) {
      config_.attributes.push_back("a" + std::to_string(effects_.size()));
      for (double& effect : effects_.emplace_back(values)) effect = scenario.effect * Normal();
      while (texts_.size() < values) texts_.push_back(std::to_string(texts_.size()));
    }
    attributes_.resize(effects_.size());
    forecaster_ = Forecaster::Create(config_, {}).value();
  }

  void Shift(size_t segment, double logit) { effects_[0][segment] += logit; }
  void Save(std::string* state) const { forecaster_->Save(state); }
  void Load(std::string_view state) { forecaster_ = Forecaster::Load(config_, {}, state).value(); }

  Step Next() {
    double logit = scenario_.mean_logit + 1.2 * Normal();
    Step step = {0, Sigmoid(logit), 0, 0};
    if (scenario_.bend != nullptr) logit = scenario_.bend(logit);
    for (size_t i = 0; i < effects_.size(); ++i) {
      const size_t value = random_() % effects_[i].size();
      if (i == 0) step.segment = value;
      attributes_[i] = texts_[value];
      logit += effects_[i][value];
    }
    step.truth = events_ < scenario_.change_at ? step.score : Sigmoid(logit);
    Awaited& latest = awaited_[events_++ % awaited_.size()];
    step.prediction =
        forecaster_->Predict({step.score, attributes_, {}}, &latest.ticket).mean_probability;
    latest.outcome = Uniform() < step.truth ? 1 : 0;
    const Awaited& due = awaited_[events_ % awaited_.size()];
    if (!due.ticket.empty() && !forecaster_->Observe(due.ticket, due.outcome, 1).ok()) std::abort();
    return step;
  }

 private:
  struct Awaited {
    std::string ticket;
    double outcome = 0;
  };

  // The standard library's distributions differ between its versions.
  double Uniform() { return static_cast<double>((random_() >> 11) + 1) * 0x1p-53; }
  double Normal() {
    const double radius = std::sqrt(-2 * Log(Uniform()));
    return radius * core::Sin(2 * std::numbers::pi * Uniform());
  }

  Scenario scenario_;
  std::mt19937_64 random_;
  core::Config config_;
  std::vector<std::vector<double>> effects_;
  std::vector<std::string> texts_;
  std::vector<std::string_view> attributes_;
  std::unique_ptr<Forecaster> forecaster_;
  std::vector<Awaited> awaited_;  // A ring.
  size_t events_ = 0;
};

double Divergence(double truth, double p) {
  return truth * Log(truth / p) + (1 - truth) * Log((1 - truth) / (1 - p));
}

}  // namespace

ExcessLoss MeasureExcessLoss(const Scenario& scenario, uint64_t runs) {
  ExcessLoss loss;
  const auto events = static_cast<double>(runs * (scenario.events - scenario.judged_from));
  for (uint64_t seed = 1; seed <= runs; ++seed) {
    Simulation simulation(scenario, seed);
    for (size_t i = 0; i < scenario.events; ++i) {
      const Simulation::Step step = simulation.Next();
      if (i < scenario.judged_from) continue;
      loss.score += Divergence(step.truth, step.score) / events;
      loss.calibrated += Divergence(step.truth, step.prediction) / events;
    }
  }
  return loss;
}

Recovery MeasureRecovery(size_t quiet_events, double shift, size_t segment_events) {
  Simulation simulation({.values = {kSegments, 5}}, /*seed=*/1);
  for (size_t i = 0; i < quiet_events; ++i) simulation.Next();
  std::string quiet_state;
  simulation.Save(&quiet_state);

  Recovery recovery;
  std::vector<double> biases(segment_events / kWindow);
  const auto counted = static_cast<double>(biases.size() * kWindow);
  for (size_t segment = 0; segment < kSegments; ++segment) {
    simulation.Load(quiet_state);
    simulation.Shift(segment, shift);
    for (size_t seen = 0; seen < biases.size() * kWindow;) {
      const Simulation::Step step = simulation.Next();
      if (step.segment != segment) continue;
      biases[seen++ / kWindow] += (step.truth - step.prediction) / (kWindow * kSegments);
      recovery.first_bias += (step.truth - step.score) / (counted * kSegments);
    }
    simulation.Shift(segment, -shift);
  }

  bool corrected = false;
  for (const double bias : biases) {
    if (corrected) {
      recovery.later_bias = std::max(recovery.later_bias, std::abs(bias));
    } else {
      recovery.events += kWindow;
      corrected = std::abs(bias) < kCorrectedBias;
    }
  }
  if (!corrected) recovery.later_bias = std::abs(biases.back());
  return recovery;
}

}  // namespace calibrant::bench
