// Each inequality of the proof in docs/method.md, under its number there and with its symbols.

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <numbers>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "core/learners/finite_learner.h"
#include "core/learners/reduction.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

double SumOfSizes(const std::vector<double>& sums) {
  double total = 0;
  for (const double sum : sums) total += std::abs(sum);
  return total;
}

// Drives a reduction, keeps the proof's sums beside it, and checks them after every call.
class ProofChecker {
 public:
  struct Awaited {
    Context context;
    Choice choice;
    Pair tilt;  // As it was at the prediction.
    uint64_t number;
  };

  explicit ProofChecker(const Grid* grid)
      : grid_(*grid),
        reduction_(grid, std::make_unique<FiniteLearner>(grid->size(), kAlgorithmVersion),
                   /*pulled=*/true),
        learner_(static_cast<FiniteLearner&>(reduction_.learner())) {}

  void AddGroup() {
    const double before = SoftMean();
    learner_.AddGroup(/*joins_previous=*/false);
    const std::vector<double> zeros(grid_.size());
    groups_.push_back({learner_.reward(groups()), zeros, zeros, zeros});
    most_awaited_ = std::max(most_awaited_, awaited_);
    Check("(4) a new group does not raise the soft mean", SoftMean(), before);
    Check("(6) a new group joins no lower than it must", std::min(0.0, before),
          groups_.back().joining_reward);
    CheckMove(1.0 / groups());
  }

  // An event that is `lost` will never be learned.
  Awaited Predict(const Context& context, double anchor, bool lost) {
    const Choice choice = reduction_.Choose(context, anchor, ++predictions_, groups());
    const Pair tilt = learner_.Tilt(context, choice.split.low);
    const double mean = grid_.Mean(choice.split);
    const double force = choice.pull * (mean - choice.anchor);
    // The mean is rounded in its last bits, and the pull magnifies that.
    const double rounding = 1e-15 * choice.pull;
    // Both sides are linear in the outcome, so the two ends cover every one.
    for (const double y : {0, 1}) {
      const Pair gain = tilt * Payment(choice, y);
      Check("(1) the oracle", gain[0] + gain[1], force * (y - mean) + grid_.Gap() / 2 + rounding);
    }
    const double budget = std::sqrt(static_cast<double>(predictions_) * (1 + reduction_.delay()));
    Check("(2) the pull's force", std::abs(force), 1 + rounding);
    Check("(2) the pull is not negative", 0, choice.pull);
    Check("(2) the pull is affordable", std::min(1.0, choice.pull),
          std::max(0.0, budget - reduction_.spent()));
    budget_ = std::max(budget_, budget);
    most_awaited_ = std::max(most_awaited_, awaited_);
    awaited_ += lost ? 0 : 1;
    return {context, choice, tilt, predictions_};
  }

  void Learn(const Awaited& event, double outcome, double weight) {
    const uint32_t low = event.choice.split.low;
    const Pair tilt = learner_.Tilt(event.context, low);
    const double rate = learner_.rate();
    const double before = SoftMean();
    const std::vector<double> shares = Shares();
    const uint64_t waited = predictions_ - event.number;
    const double omega = reduction_.Learn(event.context, event.choice, outcome, weight, waited);
    const Pair f = omega * Payment(event.choice, outcome);
    const double gain = tilt[0] * f[0] + tilt[1] * f[1];
    const double square = f[0] * f[0] + f[1] * f[1];

    most_awaited_ = std::max(most_awaited_, --awaited_);
    heaviest_ = std::max(heaviest_, omega);
    outcomes_ += 1;
    waits_ += static_cast<double>(waited);
    weight_ += omega;
    squares_ += square;
    gain_ += gain;
    drift_ += gain - event.tilt[0] * f[0] - event.tilt[1] * f[1];
    Check("(4) Hoeffding's lemma", SoftMean(), before + gain + rate * square);

    double move = rate * (std::abs(f[0]) + std::abs(f[1]));
    for (const auto [index, value] : event.context.groups) {
      move += shares[index] * groups_[index].Add(low, value * f);
    }
    if (rate > 0) {
      Check("(4) eta never rises", learner_.rate(), rate);
      move += 2 * LogGroups() * std::max(0.0, std::log(rate / learner_.rate()));
    }
    CheckMove(move);
    CheckSums();
  }

  uint32_t groups() const { return groups_.size(); }
  double heaviest() const { return heaviest_; }
  double budget_used() const { return budget_used_; }
  const std::set<std::string_view>& broken() const { return broken_; }

 private:
  struct Group {
    // Returns the longer of the two steps that its bets may take.
    double Add(uint32_t low, Pair u) {
      double step = 0;
      for (const uint32_t i : {0, 1}) {
        errors[low + i] += u[i];
        squares[low + i] += u[i] * u[i];
        step = std::max(step, 0.3 * std::abs(u[i]) / std::sqrt(1 + squares[low + i]));
      }
      return step;
    }

    double joining_reward;
    // By bucket.
    std::vector<double> errors;
    std::vector<double> squares;  // V.
    std::vector<double> tilts;    // The group's part of the tilt, when last seen.
  };

  void Check(std::string_view name, double lesser, double greater) {
    if (!(lesser <= greater + 1e-12 * (1 + std::abs(greater)))) broken_.insert(name);
  }

  Pair Payment(const Choice& choice, double outcome) const {
    const auto [low, upper] = choice.split;
    return Pair{1 - upper, upper} * (outcome - Pair{grid_[low], grid_[low + 1]});
  }

  double LogGroups() const { return std::log(groups() + 1.0); }

  // Psi.
  double SoftMean() const {
    if (learner_.rate() == 0) return 0;
    double sum = 0;
    for (uint32_t h = 0; h < groups(); ++h) sum += std::exp(learner_.rate() * learner_.reward(h));
    return std::log(sum / groups()) / learner_.rate();
  }

  // Hedge's weights, which add up to 1.
  std::vector<double> Shares() const {
    const double mean = SoftMean();
    std::vector<double> shares(groups());
    for (uint32_t h = 0; h < groups(); ++h) {
      shares[h] = std::exp(learner_.rate() * (learner_.reward(h) - mean)) / groups();
    }
    return shares;
  }

  // Measures the most that any event's tilt can have changed since the last call.
  void CheckMove(double allowed) {
    double move = 0;
    for (uint32_t h = 0; h < groups(); ++h) {
      alone_.groups = {{h, 1}};
      double most = 0;
      for (uint32_t first = 0; first < grid_.size(); first += 2) {
        const uint32_t low = std::min(first, grid_.size() - 2);
        const Pair tilt = learner_.Tilt(alone_, low);
        for (const uint32_t i : {0, 1}) {
          most = std::max(most, std::abs(tilt[i] - groups_[h].tilts[low + i]));
          groups_[h].tilts[low + i] = tilt[i];
        }
      }
      move += most;
    }
    Check("(8) one move of the tilt", move, allowed);
    path_ += move;
    allowed_path_ += allowed;
  }

  void CheckSums() {
    const double spent = reduction_.spent();
    const double rate = learner_.rate();
    const double m = grid_.size();
    const double l = LogGroups();
    const double s = std::sqrt(m * (m + squares_));
    const double root = std::sqrt(squares_);
    const double soft_mean = SoftMean();
    budget_used_ = std::max(budget_used_, spent / budget_);

    Check("(2) d is the mean wait", std::abs(reduction_.delay() - waits_ / outcomes_), 0);
    Check("(2) the budget", spent, budget_ + heaviest_ * (most_awaited_ + 1) - 1);
    Check("(3) the gain", gain_, weight_ * grid_.Gap() / 2 + spent + drift_);
    Check("(4) eta keeps up with Q", rate * rate * squares_, 2 * l);
    Check("(4) Hedge", soft_mean, gain_ + 3.5 * l * root + 2 * l * heaviest_ * heaviest_);
    Check("(6) eta is not too small", std::numbers::ln2, rate * rate * squares_);
    for (uint32_t h = 0; h < groups(); ++h) {
      const double earned = learner_.reward(h) - groups_[h].joining_reward;
      double roots = 0;
      for (const double square : groups_[h].squares) roots += std::sqrt(1 + square);
      Check("(5) Cauchy-Schwarz", roots, s);
      Check("(5) a group earns its error", SumOfSizes(groups_[h].errors), earned + 7 * roots);
      Check("(5) a group loses little", -earned, 2 * roots);
      Check("(6) a group against the soft mean", earned, soft_mean + 2 * s + 2.5 * l * root);
    }
    const double logs = std::log(squares_) + heaviest_ * heaviest_;
    Check("(8) the drift", drift_, heaviest_ * most_awaited_ * path_);
    Check("(8) the sum of the moves", allowed_path_,
          std::sqrt(outcomes_ * logs) * (0.3 * std::sqrt(groups() * m) + 2 * std::sqrt(l)) +
              l * logs);
  }

  const Grid& grid_;
  Reduction reduction_;
  FiniteLearner& learner_;
  std::vector<Group> groups_;
  Context alone_;
  uint64_t predictions_ = 0;  // T.
  double outcomes_ = 0;       // N.
  double weight_ = 0;         // W.
  double heaviest_ = 1;       // Omega.
  double awaited_ = 0;
  double most_awaited_ = 0;  // P.
  double waits_ = 0;
  double budget_ = 0;   // B.
  double squares_ = 1;  // Q.
  double gain_ = 0;     // G.
  double drift_ = 0;    // D.
  double path_ = 0;
  double allowed_path_ = 0;
  double budget_used_ = 0;
  std::set<std::string_view> broken_;
};

enum class Opponent {
  kRare,         // Outcomes are nearly all 0, and the anchor is 1.
  kContrarian,   // The outcome is on the far side of a half.
  kGenerous,     // The outcome makes the bet gain.
  kSpiteful,     // The outcome makes the bet lose, so that every group falls behind a new one.
  kSpendthrift,  // The outcome makes the pull spend.
  kStorm,        // A long calm with a right anchor, and then coin tosses.
};

constexpr int kRounds = 2'000;

// The anchor is random unless the opponent sets it.
double AnchorOf(Opponent opponent, Dice& dice) {
  if (opponent == Opponent::kRare) return 1;
  return opponent == Opponent::kStorm ? 0 : dice.Uniform();
}

bool OutcomeOf(Opponent opponent, const Grid& grid, const ProofChecker::Awaited& event,
               Dice& dice) {
  const Split split = event.choice.split;
  const double bet = (1 - split.upper) * event.tilt[0] + split.upper * event.tilt[1];
  switch (opponent) {
    case Opponent::kRare:
      return dice.Uniform() < 0.02;
    case Opponent::kContrarian:
      return grid.Mean(split) < 0.5;
    case Opponent::kGenerous:
      return bet > 0;
    case Opponent::kSpiteful:
      return bet <= 0;
    case Opponent::kSpendthrift:
      return grid.Mean(split) > event.choice.anchor;
    case Opponent::kStorm:
      return event.number > kRounds * 3 / 4 && dice.Below(2) == 0;
  }
  return false;
}

enum class Arrival {
  kPrompt,
  kDelayed,   // In order, 30 predictions later.
  kShuffled,  // In any order, and a third of them never.
  kHeld,      // In bursts of 100, the newest first.
};

// Returns which of the awaited events is learned next, or their count if none is yet.
size_t NextToLearn(Arrival arrival, size_t awaited, int round, Dice& dice) {
  if (awaited == 0 || arrival == Arrival::kPrompt) return 0;
  if (arrival == Arrival::kDelayed) return awaited > 30 ? 0 : awaited;
  if (arrival == Arrival::kHeld) return round % 100 == 0 ? awaited - 1 : awaited;
  return std::min<size_t>(dice.Below(40), awaited);
}

// Starts with the group of everyone alone. Seven more join, and some take values under 1.
void Play(ProofChecker& checker, const Grid& grid, Opponent opponent, Arrival arrival,
          bool weighted, Dice& dice) {
  std::vector<std::pair<ProofChecker::Awaited, double>> awaited;
  checker.AddGroup();
  for (int round = 1; round <= kRounds; ++round) {
    if (round % 200 == 50 && checker.groups() < 8) checker.AddGroup();
    Context context = {.groups = {{0, 1}}};
    for (uint32_t h = 1; h < checker.groups(); ++h) {
      if (dice.Below(3) == 0) context.groups.push_back({h, h % 4 == 0 ? dice.Uniform() : 1});
    }
    const bool lost = arrival == Arrival::kShuffled && dice.Below(3) == 0;
    const ProofChecker::Awaited event = checker.Predict(context, AnchorOf(opponent, dice), lost);
    if (!lost) awaited.emplace_back(event, OutcomeOf(opponent, grid, event, dice) ? 1 : 0);

    for (size_t next;
         (next = NextToLearn(arrival, awaited.size(), round, dice)) < awaited.size();) {
      // Mostly alike, with a few that are far heavier or lighter.
      const double spread = weighted && dice.Below(20) == 0 ? 3 * dice.Uniform() - 1.5 : 0;
      checker.Learn(awaited[next].first, awaited[next].second, 3 * std::pow(10, spread));
      awaited.erase(awaited.begin() + static_cast<ptrdiff_t>(next));
    }
  }
}

class GuaranteeTest : public testing::TestWithParam<std::tuple<Arrival, bool>> {};

TEST_P(GuaranteeTest, EveryInequalityHoldsAfterEveryCall) {
  const auto [arrival, weighted] = GetParam();
  Dice dice(4);
  double budget_used = 0;
  double heaviest = 0;
  for (const Grid& grid : {Grid(DefaultGrid()), Grid(UniformGrid(2)), Grid(UniformGrid(11)),
                           Grid(LogitGrid(20, 1e-4, 1e-2)), Grid({0.3, 0.31, 0.9})}) {
    for (const Opponent opponent :
         {Opponent::kRare, Opponent::kContrarian, Opponent::kGenerous, Opponent::kSpiteful,
          Opponent::kSpendthrift, Opponent::kStorm}) {
      ProofChecker checker(&grid);
      Play(checker, grid, opponent, arrival, weighted, dice);
      EXPECT_THAT(checker.broken(), testing::IsEmpty())
          << grid.size() << " points, opponent " << static_cast<int>(opponent);
      budget_used = std::max(budget_used, checker.budget_used());
      heaviest = std::max(heaviest, checker.heaviest());
    }
  }
  EXPECT_GT(budget_used, 0.9) << "the budget was never tested";
  EXPECT_TRUE(weighted ? heaviest > 5 && heaviest <= 16.4 : heaviest == 1) << heaviest;
}

INSTANTIATE_TEST_SUITE_P(EachArrival, GuaranteeTest,
                         testing::Combine(testing::Values(Arrival::kPrompt, Arrival::kDelayed,
                                                          Arrival::kShuffled, Arrival::kHeld),
                                          testing::Bool()));

// The draw is the forecaster's own, so this plays a whole one, with equal weights and no delay.
TEST(WholeGuaranteeTest, TheDrawAndTheBoundItselfHold) {
  constexpr double kEvents = 100'000;
  constexpr double kDelta = 1e-3;
  for (const auto kind : {rates::Adversary::kStochastic, rates::Adversary::kContrarian,
                          rates::Adversary::kAmplifier}) {
    const Config config = {.attributes = {"segment"}, .grid = UniformGrid(8), .seed = 5};
    const TestStream stream(config);
    Forecaster& forecaster = stream.forecaster();
    const Grid& grid = forecaster.grid();
    rates::Adversary adversary(kind, config.grid, 5);
    // By group and bucket: the error of the draws, less that of w.
    std::map<std::string_view, std::vector<double>> luck;
    double squares = 1;
    std::string ticket;
    for (int t = 0; t < kEvents; ++t) {
      const Event event = adversary.Next();
      const Prediction prediction = forecaster.Predict(event, &ticket);
      const double outcome = adversary.Outcome(prediction);
      ASSERT_TRUE(forecaster.Observe(ticket, outcome, 1).ok());
      const auto [low, upper] = grid.Locate(prediction.mean_probability);
      for (const auto& [i, share] : {std::pair{low, 1 - upper}, {low + 1, upper}}) {
        const double residual = outcome - grid[i];
        const double drawn = prediction.probability == grid[i] ? 1 : 0;
        squares += std::pow(share * residual, 2);
        for (const std::string_view group : {std::string_view("everyone"), event.attributes[0]}) {
          luck.try_emplace(group, grid.size()).first->second[i] += (drawn - share) * residual;
        }
      }
    }
    const double m = grid.size();
    const double groups = stream.groups().size();
    const double l = std::log(groups + 1);
    const double draw = std::sqrt(2 * kEvents * (m + std::log(groups / kDelta)));
    for (const auto& [group, sums] : luck) EXPECT_LE(SumOfSizes(sums), draw) << "(7) " << group;
    const double regret = 9 * std::sqrt(m * (m + squares)) + 6 * l * std::sqrt(squares) + 2 * l;
    EXPECT_LE(*stream.measures().Error(kCalibrated, kLifetime),
              grid.Gap() / 2 + (regret + std::sqrt(kEvents) + draw) / kEvents);
  }
}

}  // namespace
}  // namespace calibrant::core
