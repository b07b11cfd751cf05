// The part of Forecaster::Parts that replaces an outcome which it has taken.
//
// The measures and the learner's bets are sums, so they take the difference. The anchors, the trees
// and the audit's sample cannot unlearn. They get further outcomes of the same event, all 0 or all
// 1, whose residuals add up to the difference.

#include <algorithm>
#include <cmath>

#include "core/state/parts.h"

namespace calibrant::core {
namespace {

// Taking back a 1 that had a chance of p needs 1 / p zeros. These bound that work.
constexpr double kMostAmends = 64;
constexpr double kMostAmendWeight = 4;

}  // namespace

void Forecaster::Parts::Correct(const Outcome& earlier, const Outcome& later, Steps steps) {
  const Context& context = ticket.context;
  groups.Find(ticket.group_count, &ticket.context);
  const auto correct = [&](Measures& some) {
    some.Correct(context.groups, ticket.drawn_bucket(), grid.Mean(ticket.choice.split),
                 ticket.score, {earlier.value, earlier.weight}, {later.value, later.weight});
  };
  if (steps.count) correct(measures);
  if (steps.mature && mature) correct(*mature);
  if (!steps.learn && !(steps.early && early)) return;

  const double relative = reduction.PeekWeight(later.weight);
  const double earlier_relative = reduction.PeekWeight(earlier.weight);
  const double ones = relative * later.value - earlier_relative * earlier.value;
  const double added = relative - earlier_relative;
  const double p = ClipForScoring(Forecast().with_trees);
  if (steps.learn) {
    // Where it bets now. At the event's own grid points, the outcomes that still await their
    // corrections would keep it betting against the anchor wherever that goes.
    const Choice now = reduction.Choose(context, p, predictions, groups.size());
    reduction.Correct(context, now.split, ones, added);
  }

  const double residual = ones - added * p;
  const double outcome = residual > 0 ? 1 : 0;
  const double total = std::min(residual / (outcome - p), kMostAmends * kMostAmendWeight);
  if (total <= 0) return;
  const int count = static_cast<int>(std::clamp(std::round(total), 1.0, kMostAmends));
  const double each = total / count;
  const double weight = std::clamp(later.weight * each / relative, kLeastWeight, kMostWeight);
  for (int i = 0; i < count; ++i) {
    if (steps.early && early)
      early->Amend(context.groups, ticket.early_memo->anchor, outcome, each);
    if (steps.learn) TeachForecasts(outcome, weight, each);
  }
}

}  // namespace calibrant::core
