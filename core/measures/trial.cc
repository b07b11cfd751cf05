#include "core/measures/trial.h"

#include <algorithm>
#include <cmath>

#include "core/base/portable_math.h"
#include "core/measures/significance.h"

namespace calibrant::core {
namespace {

// Half of the stake begins within so many outcomes.
constexpr double kMedianBeginning = 1'000;
// No outcome takes more than this part of a wealth.
constexpr double kMostAtRisk = 0.5;
constexpr double kMostWealth = 1e12;
constexpr double kTrialWeightDecay = 0.999;
constexpr double kLongestLoss = 14;  // Of a clipped probability.

// At least Log(ratio), and near it, for a ratio of 1 or more.
double LogBound(double ratio) {
  return std::min(4 * (std::sqrt(std::sqrt(ratio)) - 1), kLongestLoss);
}

}  // namespace

void Trial::Add(const Contest& contest, double patience) {
  const double s = ClipForScoring(contest.score);
  const double q = ClipForScoring(contest.calibrated);
  const double weight = std::abs(contest.ones) + std::abs(contest.zeros);
  if (weight == 0) return;
  weight_sum_ = kTrialWeightDecay * weight_sum_ + weight;
  typical_weight_ += (weight - typical_weight_) * (weight / weight_sum_);

  const auto loss = [&](double p) {
    // Most outcomes are 0 or 1, and need one logarithm.
    if (contest.ones * contest.zeros == 0) {
      return -(contest.ones + contest.zeros) * Log(contest.ones != 0 ? p : 1 - p);
    }
    return -contest.ones * Log(p) - contest.zeros * Log(1 - p);
  };
  const double scale = 1 / std::max(typical_weight_, weight / 16);
  const double score_loss = loss(s) * scale;
  const double gain = score_loss - loss(q) * scale;

  // A bet's size must not depend on the outcome, so it is set by the worst that could have been.
  const double reach = std::max(1.0, weight * scale);
  double most_harm = LogBound(std::max(s / q, (1 - s) / (1 - q)));
  double most_gain = LogBound(std::max(q / s, (1 - q) / (1 - s)));
  if (contest.ones < 0 || contest.zeros < 0) most_harm = most_gain = std::max(most_harm, most_gain);

  const double unstaked = Unstaked();
  ++outcomes_;
  const double stake = unstaked - Unstaked();
  Bet(kGain, stake, 1, gain, reach * most_harm);
  Bet(kHarm, stake, 1 / patience, -gain - kHarmlessShare * score_loss,
      reach * (most_gain + kHarmlessShare * kLongestLoss));
}

void Trial::Bet(Claim claim, double stake, double size, double won, double most_lost) {
  const double largest = kMostAtRisk / std::max(most_lost, kMostAtRisk);
  for (size_t i = 0; i < kBets.size(); ++i) {
    double& wealth = wealths_[claim][i];
    wealth =
        std::min((wealth + stake) * (1 + std::min(size * kBets[i], largest) * won), kMostWealth);
  }
}

double Trial::Unstaked() const {
  return kMedianBeginning / (kMedianBeginning + static_cast<double>(outcomes_));
}

double Trial::Wealth(Claim claim) const {
  double sum = 0;
  for (const double wealth : wealths_[claim]) sum += wealth;
  return sum / kBets.size() + Unstaked();
}

double Trial::Evidence(Claim claim) const {
  return std::clamp(Log(Wealth(claim)) / -Log(kFalseProofChance), 0.0, 1.0);
}

void Trial::Restart() {
  outcomes_ = 0;
  wealths_ = {};
}

void Trial::Save(ByteWriter& writer) const {
  writer.Varint(outcomes_);
  writer.Fixed(weight_sum_);
  writer.Fixed(typical_weight_);
  writer.Fixed(wealths_);
}

void Trial::Load(ByteReader& reader) {
  outcomes_ = reader.VarintUpTo(INT64_MAX);
  weight_sum_ = reader.DoubleIn(0, 1e120);
  typical_weight_ = reader.DoubleIn(0, 1e120);
  for (auto& by_bet : wealths_) {
    for (double& wealth : by_bet) wealth = reader.DoubleIn(0, kMostWealth);
  }
}

}  // namespace calibrant::core
