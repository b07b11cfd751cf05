#include "core/anchor.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "absl/status/status.h"
#include "core/portable_math.h"

namespace calibrant::core {
namespace {

struct Temperament {
  std::array<double, Anchor::kCorrections> prior, drift;
};
constexpr Temperament kSegment = {{0.1, 0.003, 0.0003, 0.03, 0.03}, {1e-6, 0, 0, 1e-6, 1e-4}};
constexpr Temperament kEveryone = {{1, 0.1, 0.01, 1, 1}, {1e-7, 1e-7, 0, 1e-4, 1e-2}};
constexpr double kSlopePrior = 0.25;
constexpr double kSlopeDrift = 0.1;
constexpr double kSwitchRate = 1e-4;

const Temperament& TemperamentOf(size_t index) { return index == 0 ? kEveryone : kSegment; }

double ClipProbability(double p) { return std::clamp(p, 1e-6, 1 - 1e-6); }

}  // namespace

absl::StatusOr<Anchor> Anchor::Load(std::string_view state) {
  const absl::Status damaged = absl::InvalidArgumentError("the anchor's state is damaged");
  Anchor anchor;
  if (state.size() < sizeof(shares_)) return damaged;
  std::memcpy(anchor.shares_.data(), state.data(), sizeof(shares_));
  state.remove_prefix(sizeof(shares_));
  if (state.size() % sizeof(Group) != 0) return damaged;
  anchor.groups_.resize(state.size() / sizeof(Group));
  state.copy(reinterpret_cast<char*>(anchor.groups_.data()), state.size());

  const auto within = [](const auto& values, double low, double high) {
    return std::ranges::all_of(values, [=](double x) { return x >= low && x <= high; });
  };
  if (!within(anchor.shares_, 1e-9, 1)) return damaged;
  for (const Group& group : anchor.groups_) {
    if (!within(group.intercept, -1e12, 1e12) || !within(group.slope, -1e12, 1e12) ||
        !within(group.intercept_variance, 0, 1) || !within(group.slope_variance, 0, 1)) {
      return damaged;
    }
  }
  return anchor;
}

bool Anchor::IsValid(const Memo& memo) {
  return std::ranges::all_of(memo.forecasts, [](float p) { return p > 0 && p < 1; });
}

void Anchor::AddGroup() {
  const Temperament& temperament = TemperamentOf(groups_.size());
  Group& group = groups_.emplace_back();
  for (size_t c = 0; c < kCorrections; ++c) {
    group.intercept_variance[c] = temperament.prior[c];
    group.slope_variance[c] = temperament.prior[c] * kSlopePrior;
  }
}

Anchor::Lanes Anchor::Correct(std::span<const ActiveGroup> groups, double logit) const {
  Lanes sums{};
  for (const auto [index, value] : groups) {
    const Group& group = groups_[index];
    for (size_t c = 0; c < kCorrections; ++c) {
      sums[c] += value * (group.intercept[c] + group.slope[c] * logit);
    }
  }
  for (double& sum : sums) sum = ClipProbability(Sigmoid(logit + sum));
  return sums;
}

Anchor::Forecast Anchor::Predict(std::span<const ActiveGroup> groups,
                                 std::optional<double> score) const {
  const double given = ClipProbability(score.value_or(0.5));
  const Lanes corrected = Correct(groups, Logit(given));
  Forecast forecast;
  forecast.probability = shares_.back() * given;
  for (size_t c = 0; c < kCorrections; ++c) {
    forecast.probability += shares_[c] * corrected[c];
    forecast.memo.forecasts[c] = static_cast<float>(corrected[c]);
  }
  forecast.probability = ClipProbability(forecast.probability);
  return forecast;
}

void Anchor::Learn(std::span<const ActiveGroup> groups, std::optional<double> score,
                   const Memo& memo, double outcome, double weight, double delay) {
  const double given = ClipProbability(score.value_or(0.5));
  const double logit = Logit(given);

  double total = 0;
  for (size_t c = 0; c < shares_.size(); ++c) {
    const double p = c < kCorrections ? ClipProbability(memo.forecasts[c]) : given;
    const double fit = outcome * Log(p) + (1 - outcome) * Log(1 - p);
    total += shares_[c] *= Exp(fit * weight / (1 + delay / 10));
  }
  for (double& share : shares_) {
    share = (1 - kSwitchRate) * share / total + kSwitchRate / shares_.size();
  }

  const Lanes today = Correct(groups, logit);
  Lanes spread{}, step{}, shrink{};
  for (const auto [index, value] : groups) {
    const Group& group = groups_[index];
    for (size_t c = 0; c < kCorrections; ++c) {
      spread[c] +=
          value * value * (group.intercept_variance[c] + group.slope_variance[c] * logit * logit);
    }
  }
  for (size_t c = 0; c < kCorrections; ++c) {
    const double curvature = weight * today[c] * (1 - today[c]);
    const double gain = 1 / (1 + curvature * spread[c]);
    step[c] = weight * (outcome - today[c]) * gain;
    shrink[c] = curvature * gain;
  }
  for (const auto [index, value] : groups) {
    Group& group = groups_[index];
    const auto& [prior, drift] = TemperamentOf(index);
    for (size_t c = 0; c < kCorrections; ++c) {
      const auto move = [&](double& mean, double& variance, double input, double add, double cap) {
        const double reach = variance * input;
        mean += reach * step[c];
        variance = std::clamp(variance - reach * reach * shrink[c] + add, 0.0, cap);
      };
      move(group.intercept[c], group.intercept_variance[c], value, drift[c], prior[c]);
      move(group.slope[c], group.slope_variance[c], value * logit, drift[c] * kSlopeDrift,
           prior[c] * kSlopePrior);
    }
  }
}

void Anchor::Save(std::string* state) const {
  state->append(reinterpret_cast<const char*>(shares_.data()), sizeof(shares_));
  state->append(reinterpret_cast<const char*>(groups_.data()), groups_.size() * sizeof(Group));
}

}  // namespace calibrant::core
