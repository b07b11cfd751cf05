#include "core/measures/trial.h"

#include <cmath>
#include <functional>

#include "core/base/portable_math.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

// The true chance at which the two forecasts have the same expected log loss.
double BreakEven(double score, double calibrated) {
  const double zero = std::log((1 - calibrated) / (1 - score));
  return zero / (zero - std::log(calibrated / score));
}

struct Duel {
  double centre = 0;  // Of the score's logits.
  double shift = 0;   // The calibrated logit is up to this far from the score's.
  double heaviest = 1;
  std::function<double(double score, double calibrated)> truth;

  // How many outcomes prove the claim, or 0 if `most` do not.
  int Play(Trial& trial, Trial::Claim claim, Dice& dice, int most) const {
    for (int n = 1; n <= most; ++n) {
      const double logit = centre + 2 * dice.Uniform() - 1;
      const double score = Sigmoid(logit);
      const double calibrated = Sigmoid(logit + shift * (n % 3 == 0 ? -1 : 1) * (1 + n % 4) / 4);
      const double weight = n % 10 == 0 ? heaviest : 1;
      const bool one = dice.Uniform() < truth(score, calibrated);
      trial.Add({score, calibrated, one ? weight : 0, one ? 0 : weight});
      if (trial.Proves(claim)) return n;
    }
    return 0;
  }
};

TEST(TrialTest, ForecastsThatAreExactlyAsGoodSeldomGiveAProofThoughItLooksAtEveryOutcome) {
  constexpr int kRuns = 300;
  Dice dice(1);
  int proofs = 0;
  for (const Duel& duel :
       {Duel{0, 0.5, 1, BreakEven}, Duel{-5, 3, 1, BreakEven}, Duel{1, 1, 100, BreakEven}}) {
    for (int run = 0; run < kRuns; ++run) {
      Trial trial;
      proofs += duel.Play(trial, run % 2 == 0 ? Trial::kGain : Trial::kHarm, dice, 3'000) > 0;
    }
  }
  EXPECT_LE(proofs, Trial::kFalseProofChance * 3 * kRuns);
}

TEST(TrialTest, ARealDifferenceIsProvedSoonAlsoAfterALongRunOfTheOpposite) {
  Dice dice(2);
  const Duel gain = {0, 0.5, 1, [](double, double calibrated) { return calibrated; }};
  const Duel harm = {0, 0.5, 1, [](double score, double) { return score; }};
  Trial trial;
  const int first = harm.Play(trial, Trial::kHarm, dice, 10'000);
  EXPECT_GT(first, 100);
  EXPECT_EQ(trial.Evidence(Trial::kHarm), 1);
  EXPECT_EQ(harm.Play(trial, Trial::kGain, dice, 500'000), 0);
  EXPECT_EQ(trial.Evidence(Trial::kGain), 0);
  EXPECT_GT(gain.Play(trial, Trial::kGain, dice, 15'000), 100);
}

TEST(TrialTest, OneLuckyOutcomeProvesNothing) {
  Trial trial;
  trial.Add({0, 1, 1e6, 0});
  EXPECT_LT(trial.Evidence(Trial::kGain), 0.01);
}

}  // namespace
}  // namespace calibrant::core
