// The part of Forecaster::Parts that replaces an outcome which it has taken.
//
// The measures are sums, so they take the difference at once. What learns cannot unlearn. In due
// course it gets further outcomes of the same event, all 0 or all 1, whose residuals add up to the
// difference.

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/state/parts.h"

namespace calibrant::core {
namespace {

// Taking back a 1 that had a chance of p needs 1 / p zeros. These bound that work.
constexpr double kMostAmends = 64;
constexpr double kMostAmendWeight = 4;

}  // namespace

void Forecaster::Parts::Correct(std::string slim, const Outcome& earlier, const Outcome& later,
                                Steps steps) {
  const Context& context = ticket.context;
  groups.Find(ticket.group_count, &ticket.context);
  BeforeChangingGroups();
  const auto correct = [&](Measures& some) {
    some.Correct(context.groups, ticket.drawn_bucket(), grid.Mean(ticket.choice.split),
                 ticket.score, {earlier.value, earlier.weight}, {later.value, later.weight});
  };
  if (steps.count) correct(measures.Get());
  if (steps.mature && mature) correct(mature->Get());
  if (!steps.learn) return;

  const auto row = [&](const Outcome& outcome) {
    return Sample::Row{static_cast<float>(outcome.value), static_cast<float>(outcome.weight),
                       static_cast<uint16_t>(ticket.drawn_bucket())};
  };
  sample.Correct(context.values, row(earlier), row(later));
  const double relative = reduction.PeekWeight(later.weight);
  const double earlier_relative = reduction.PeekWeight(earlier.weight);
  const double age = static_cast<double>(predictions - ticket.number) *
                     static_cast<double>(reduction.outcomes()) / static_cast<double>(predictions);
  backlog.Add({relative * later.value - earlier_relative * earlier.value,
               relative - earlier_relative, std::move(slim)},
              context.groups, reduction.outcomes(), age);
}

void Forecaster::Parts::TeachCorrection() {
  const Backlog::Item item = backlog.TakeFirst();
  if (!Decode(item.ticket, TicketUse::kReading)) return;
  const Context& context = ticket.context;
  groups.Find(ticket.group_count, &ticket.context);
  BeforeChangingGroups();
  backlog.NoteTaught(item, context.groups);

  const double p = ClipForScoring(Forecast().with_trees);
  // At the present forecast. At the event's own grid points, the outcomes that still await their
  // corrections would keep the learner betting against the anchor wherever that goes.
  reduction.Correct(context, grid.Locate(p), item.ones, item.weight);

  const double residual = item.ones - item.weight * p;
  const double outcome = residual > 0 ? 1 : 0;
  const double total = std::min(residual / (outcome - p), kMostAmends * kMostAmendWeight);
  if (total < kLeastWeight) return;
  const int count = static_cast<int>(std::clamp(std::round(total), 1.0, kMostAmends));
  for (int i = 0; i < count; ++i) {
    if (early) early->Amend(context.groups, ticket.early_memo->anchor, outcome, total / count);
    TeachForecasts(outcome, total / count);
  }
}

}  // namespace calibrant::core
