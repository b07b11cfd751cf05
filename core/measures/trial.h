// A sequential test of which of two forecasts has the lower log loss, which may be read after every
// outcome.
//
// A gambler bets that the challenger's loss is below the holder's. If it is not, every bet is at
// best fair, so by Ville's inequality the chance that the gambler ever multiplies the stake by 100
// is at most 1%. The stake is split among four sizes of bet, and over all the outcomes at which to
// begin. So a difference that appears late is not held back by what was lost before it.

#ifndef CALIBRANT_CORE_MEASURES_TRIAL_H_
#define CALIBRANT_CORE_MEASURES_TRIAL_H_

#include <array>
#include <cstdint>

#include "core/base/bytes.h"

namespace calibrant::core {

// One outcome, or a correction of one, and the two forecasts that were made of it.
struct Contest {
  double score = 0;
  double calibrated = 0;
  double ones = 0;   // The outcome's weight times the outcome. A correction gives the difference.
  double zeros = 0;  // Likewise, times one less the outcome.
};

class Trial {
 public:
  // That calibration lowers the log loss; or that it raises it, by more than kHarmlessShare.
  enum Claim : uint8_t { kGain, kHarm };

  static constexpr double kFalseProofChance = 0.01;
  // Of the score's log loss. Learning costs a right score about this little.
  static constexpr double kHarmlessShare = 0.002;

  // With a `patience` above 1, harm takes up to that many times as long to prove.
  void Add(const Contest& contest, double patience = 1);

  // From 0 to 1, which is a proof.
  double Evidence(Claim claim) const;
  bool Proves(Claim claim) const { return Wealth(claim) >= 1 / kFalseProofChance; }

  // Begins both tests afresh.
  void Restart();

  // A varint count of outcomes; doubles of the weights' sum and typical size; each claim's wealths.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

 private:
  static constexpr std::array<double, 4> kBets = {1. / 2, 1. / 8, 1. / 32, 1. / 128};

  double Wealth(Claim claim) const;
  // The part of the stake that is kept for later beginnings.
  double Unstaked() const;
  void Bet(Claim claim, double stake, double size, double won, double most_lost);

  uint64_t outcomes_ = 0;
  double weight_sum_ = 0;      // Fading.
  double typical_weight_ = 0;  // Their mean, each weighted by itself.
  std::array<std::array<double, kBets.size()>, 2> wealths_ = {};  // By Claim and bet.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_TRIAL_H_
