#include "client/cli/commands/lost_outcomes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/commands/settings.h"
#include "client/cli/screen/tally.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"
#include "google/protobuf/util/time_util.h"

namespace calibrant::cli {
namespace {

// The server's.
constexpr absl::Duration kDefaultWindow = absl::Hours(7 * 24);
constexpr absl::Duration kLongestWindow = absl::Hours(3650 * 24);
// A loss flatters once it moves the rate of the rarer outcome by this share, since the score was
// made for the true rate. Or it takes this share of the rows, which leaves another population.
constexpr double kMovedRateShare = 0.05;
constexpr double kLostRowShare = 0.2;
constexpr double kEnoughLost = 10;

struct TimedOutcome {
  double outcome;
  std::optional<absl::Duration> wait;
  bool after_due;
};

absl::Status ForEachOutcome(History* history, const std::function<void(TimedOutcome)>& visit) {
  EventRow row;
  for (size_t rank = 0; rank < history->size(); ++rank) {
    CALIBRANT_TRY(history->events().ReadEvent(rank, &row));
    if (!row.outcome) continue;
    const uint32_t index = history->events().RowOf(rank);
    const std::optional<absl::Time> known = history->OutcomeTime(index);
    const std::optional<absl::Time> due = history->times().At(kDueTime, index);
    TimedOutcome timed{*row.outcome, std::nullopt, due && known > due};
    if (known) timed.wait = *known - *history->times().At(kEventTime, index);
    visit(timed);
  }
  return absl::OkStatus();
}

// Such an outcome is learned whether it comes in time or not.
bool IsDefault(double outcome, const v1::StreamConfig& config) {
  return config.has_default_outcome() && outcome == config.default_outcome();
}

// The least window, in whole days, hours or minutes, that is longer than `wait`.
google::protobuf::Duration WindowHolding(absl::Duration wait) {
  const absl::Duration unit = wait >= absl::Hours(24)  ? absl::Hours(24)
                              : wait >= absl::Hours(1) ? absl::Hours(1)
                                                       : absl::Minutes(1);
  return ToProto(
      absl::ToChronoMilliseconds(std::min(absl::Floor(wait, unit) + unit, kLongestWindow)));
}

double TaughtRate(const Tally& kept, const Tally& lost, const v1::StreamConfig& config) {
  if (!config.has_default_outcome()) return kept.rate();
  return (kept.ones + lost.rows * config.default_outcome()) / (kept.rows + lost.rows);
}

bool CouldFlatter(const Tally& all, const Tally& kept, const Tally& lost,
                  const v1::StreamConfig& config) {
  if (lost.rows < kEnoughLost) return false;
  if (lost.rows >= kLostRowShare * all.rows) return true;
  const double moved = std::abs(TaughtRate(kept, lost, config) - all.rate());
  // Rows that are left out at random move the rate a little too.
  const double noise = std::sqrt(all.Impurity() / all.rows * lost.rows / kept.rows / all.rows);
  return moved > kMovedRateShare * std::min(all.rate(), 1 - all.rate()) && moved > 3 * noise;
}

}  // namespace

absl::StatusOr<std::optional<Finding>> FitWindow(History* history, v1::StreamConfig* config) {
  std::array<std::vector<int64_t>, 2> seconds;
  CALIBRANT_TRY(ForEachOutcome(history, [&](TimedOutcome timed) {
    if (!timed.wait || IsDefault(timed.outcome, *config)) return;
    seconds[timed.outcome >= 0.5 ? 1 : 0].push_back(absl::ToInt64Seconds(*timed.wait));
  }));
  absl::Duration needed;
  for (std::vector<int64_t>& kind : seconds) {
    if (kind.empty()) continue;
    // With a default outcome all learning waits for the window, so a stray time must not set it.
    const auto nearly_all = kind.end() - 1 - static_cast<std::ptrdiff_t>(kind.size() / 100);
    std::ranges::nth_element(kind, nearly_all);
    needed = std::max(needed, absl::Seconds(std::min(std::ranges::max(kind), 2 * *nearly_all)));
  }
  if (needed < kDefaultWindow) return std::nullopt;
  *config->mutable_outcome_window() = WindowHolding(needed);
  const std::string window = DurationText(config->outcome_window());
  return Finding{
      "chosen_window",
      {},
      absl::StrCat("Outcomes take longer than the default window of 7d, so this run used ", window,
                   ". Give a live stream --outcome-window ", window, " too.",
                   config->has_default_outcome()
                       ? " An event takes the default outcome when its window ends, so if your "
                         "outcome has a deadline of its own, give that instead."
                       : "")};
}

absl::StatusOr<std::vector<Finding>> LostOutcomes(History* history,
                                                  const v1::StreamConfig& config) {
  const absl::Duration window = absl::Microseconds(
      google::protobuf::util::TimeUtil::DurationToMicroseconds(config.outcome_window()));
  Tally all;
  Tally kept;
  Tally lost;
  uint64_t unsent = 0;
  uint64_t late = 0;
  uint64_t overdue = 0;
  absl::Duration longest;
  CALIBRANT_TRY(ForEachOutcome(history, [&](TimedOutcome timed) {
    const Answered row(timed.outcome, std::nullopt);
    const bool missed_due = timed.after_due && config.has_default_outcome();
    all.Add(row);
    if (IsDefault(timed.outcome, config) || (timed.wait && *timed.wait < window && !missed_due)) {
      kept.Add(row);
      return;
    }
    lost.Add(row);
    ++(!timed.wait ? unsent : *timed.wait >= window ? late : overdue);
    longest = std::max(longest, timed.wait.value_or(longest));
  }));

  const std::string fate =
      config.has_default_outcome()
          ? "take the default outcome, " + FormatNumber(config.default_outcome())
          : "teach nothing and are not in the figures";
  std::vector<Finding> found;
  if (late > 0) {
    found.push_back(
        {kLateOutcomes,
         {},
         absl::StrCat(Counted(late, "outcome"), " came after the window of ",
                      DurationText(config.outcome_window()), ". As in live traffic, such events ",
                      fate, ". To hold them all, give --outcome-window ",
                      DurationText(WindowHolding(longest)), ".")});
  }
  if (overdue > 0) {
    found.push_back({"overdue_outcomes",
                     {},
                     absl::StrCat(Counted(overdue, "outcome"),
                                  " came once their events were due. Such events ", fate, ".")});
  }
  if (unsent > 0) {
    found.push_back({"untimed_outcomes",
                     {},
                     absl::StrCat(Counted(unsent, "outcome"),
                                  " had no time, and went unsent. Such events ", fate,
                                  config.has_default_outcome()
                                      ? "."
                                      : absl::StrCat(". If only one kind of outcome has a time, "
                                                     "give the other, as in --default-outcome ",
                                                     kept.rate() < 0.5 ? 1 : 0, "."))});
  }
  if (kept.rows + (config.has_default_outcome() ? lost.rows : 0) > 0 &&
      CouldFlatter(all, kept, lost, config)) {
    found.push_back({.kind = "lost_outcomes",
                     .columns = {},
                     .message = absl::StrFormat(
                         "With %.3g%% of the outcomes lost, the stream was taught a rate of %.3g "
                         "where the file has %.3g, so any gain may be false.",
                         100 * lost.rows / all.rows, TaughtRate(kept, lost, config), all.rate()),
                     .flatters = true});
  }
  return found;
}

}  // namespace calibrant::cli
