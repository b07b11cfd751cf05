#include "core/waits/silence.h"

#include <algorithm>
#include <cmath>

namespace calibrant::core {
namespace {

constexpr std::array kSilenceSums = {
    &Silence::events, &Silence::with_due_time, &Silence::silent,        &Silence::ones,
    &Silence::scores, &Silence::squares,       &Silence::silent_scores, &Silence::one_scores};

// A miss is a factor of this in the odds, by so many standard deviations.
constexpr double kMissOddsRatio = 2;
constexpr double kMissSigmas = 4;

}  // namespace

Silence Silence::Load(ByteReader& reader) {
  constexpr double kMost = 1e19;
  Silence silence;
  for (const auto sum : kSilenceSums) silence.*sum = reader.DoubleIn(-kMost, kMost);
  reader.Require(silence.events >= 0);
  return silence;
}

void Silence::Add(const Silence& more, double keep) {
  for (const auto sum : kSilenceSums) this->*sum = this->*sum * keep + more.*sum;
}

double Silence::rarer() const { return std::min(ones, answered() - ones) / std::max(events, 1.0); }

double Silence::Variance() const {
  const double mean = scores / events;
  // The floor keeps rounding from telling equal scores apart.
  return std::max(squares / events - mean * mean, 1e-12);
}

double Silence::Difference() const {
  return std::abs(silent_scores / silent - (scores - silent_scores) / answered());
}

double Silence::Sigmas() const {
  if (silent < 1 || answered() < 1) return 0;
  return Difference() / std::sqrt(Variance() * (1 / silent + 1 / answered()));
}

double Silence::MostBias() const {
  const double zeros = answered() - ones;
  if (silent < 1) return 0;
  if (ones < 1 || zeros < 1) return 1;
  // Each event's being a 1 and not a 0 moves the mean score by this much, at least.
  const double gap = std::abs(one_scores / ones - (scores - silent_scores - one_scores) / zeros) -
                     std::sqrt(Variance() * (1 / ones + 1 / zeros));
  if (gap <= 0) return 1;
  const double error = std::sqrt(Variance() * (1 / silent + 1 / answered()));
  return silent / events * (Difference() + 1.5 * error) / gap;
}

bool Silence::ExplainsAMiss() const {
  if (answered() < 1) return false;
  const double expected = scores - silent_scores;
  const double one_odds = ones * (answered() - expected);
  const double score_odds = expected * (answered() - ones);
  const double miss = ones - expected;
  // The scores' sum is itself a little off, so half of the way is enough.
  const double room = miss > 0 ? silent_scores : silent - silent_scores;
  return std::max(one_odds, score_odds) > kMissOddsRatio * std::min(one_odds, score_odds) &&
         miss * miss > kMissSigmas * kMissSigmas * expected * (1 - expected / answered()) &&
         room > std::abs(miss) / 2;
}

}  // namespace calibrant::core
